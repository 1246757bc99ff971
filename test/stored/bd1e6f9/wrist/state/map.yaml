format: slad_map
version: 2
beacons: {}
floors: {0: 0.0, 1: 2.8}
layers:
  named_places:
    version: 1
    places:
    - {name: snug, x_m: 7.0, y_m: 3.0, floor: 0}
