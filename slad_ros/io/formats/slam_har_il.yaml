# The house of the SLAM_HAR_IL recordings by Cerón, López, Kluge and Eskofier (github.com/jesusceron/SLAM_HAR_IL).
# Their .mat files number the beacons and do not say what each was on. This is assumed for one given with no --site.
version: 1
worn: foot
beacons:
  b01: {name: corridor}
  b02: {name: living room}
  b03: {name: kitchen}
  b04: {name: dining table}
  b05: {name: jug, kind: mobile, activity: using_jug}
  b06: {name: chair}
  b07: {name: toilet lid, kind: active, activity: using_toilet}
  b08: {name: tap, kind: active, activity: using_sink}
  b09: {name: door}
  b10: {name: broom, kind: mobile, activity: sweeping}
