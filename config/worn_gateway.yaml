# A Shimmer on the shoe, and a carried computer that scans. `slad scan` gives your beacons' ids.
version: 1
worn: foot
imu: {source: shimmer, port: /dev/rfcomm0}  # Or {source: movesense, address: ...}, or witmotion.
scanner: {source: bluetooth}
beacons:
  "c0:00:00:00:00:01": {name: hall, kind: stationary}
  "c0:00:00:00:00:02": {name: bedroom, kind: stationary}
  "c0:00:00:00:00:03": {name: tap, kind: active, activity: using_sink, room: bathroom}
  "c0:00:00:00:00:04": {name: jug, kind: mobile, activity: using_jug}
