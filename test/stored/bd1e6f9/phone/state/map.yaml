format: slad_map
version: 2
beacons:
  b01:
    name: hall
    kind: stationary
    position: [11.7, 4.7]
    floor: 0
    covariance: [0.0225, 0.0, 0.0225]
    status: ok
    last_heard: 1761382949.91
    placed: null
    rssi_at_1m: -78.09
  b02:
    name: sofa
    kind: stationary
    position: [7.0, 3.0]
    floor: 0
    covariance: [0.0225, 0.0, 0.0225]
    status: ok
    last_heard: 1761382949.92
    placed: null
    rssi_at_1m: -78.95
  b03:
    name: cooker
    kind: stationary
    position: [17.3, 2.0]
    floor: 0
    covariance: [0.0225, 0.0, 0.0225]
    status: ok
    last_heard: 1761382949.94
    placed: null
    rssi_at_1m: -76.32
  b04:
    name: dining table
    kind: stationary
    position: [14.0, 1.2]
    floor: 0
    covariance: [0.0225, 0.0, 0.0225]
    status: ok
    last_heard: 1761382949.92
    placed: null
    rssi_at_1m: -83.82
  b05:
    name: jug
    kind: mobile
    position: [15.618, 2.155]
    floor: 0
    covariance: [3.12139, 1.24103, 1.5456]
    status: ok
    last_heard: 1761382949.85
    placed: null
    rssi_at_1m: -83.83
  b06:
    name: landing
    kind: stationary
    position: [4.4, 7.4]
    floor: 1
    covariance: [0.0225, 0.0, 0.0225]
    status: ok
    last_heard: 1761382948.61
    placed: null
    rssi_at_1m: -78.39
  b07:
    name: toilet lid
    kind: active
    position: [17.6, 5.8]
    floor: 0
    covariance: [0.0225, 0.0, 0.0225]
    status: ok
    last_heard: 1761382949.92
    placed: null
    rssi_at_1m: -80.17
  b08:
    name: tap
    kind: active
    position: [16.1, 7.2]
    floor: 0
    covariance: [0.0225, 0.0, 0.0225]
    status: ok
    last_heard: 1761382949.97
    placed: null
    rssi_at_1m: -83.8
  b09:
    name: bedside
    kind: stationary
    position: [0.9, 2.3]
    floor: 1
    covariance: [0.0225, 0.0, 0.0225]
    status: ok
    last_heard: 1761382942.77
    placed: null
    rssi_at_1m: -84.16
  b10:
    name: broom
    kind: mobile
    position: [13.647, 10.019]
    floor: 0
    covariance: [0.80335, -0.25659, 2.97919]
    status: ok
    last_heard: 1761382949.95
    placed: null
    rssi_at_1m: -75.77
  d01:
    name: bathroom door
    kind: active
    position: [15.0, 5.6]
    floor: 0
    covariance: [0.0225, 0.0, 0.0225]
    status: ok
    last_heard: 1761382949.82
    placed: null
    rssi_at_1m: -84.79
floors: {0: 0.0, 1: 2.8}
layers:
  radio:
    exponent: 1.8
    beacons:
      b01: {observations: 45.9, level_sigma: 1.2}
      b02: {observations: 45.1, level_sigma: 1.7}
      b03: {observations: 45.3, level_sigma: 1.6}
      b04: {observations: 43.9, level_sigma: 1.2}
      b05: {observations: 2.4, level_sigma: 1.6}
      b06: {observations: 42.7, level_sigma: 2.1}
      b07: {observations: 42.6, level_sigma: 1.6}
      b08: {observations: 10.0, level_sigma: 6.2}
      b09: {observations: 40.0, level_sigma: 5.5}
      b10: {observations: 3.3, level_sigma: 1.7}
      d01: {observations: 44.1, level_sigma: 6.2}
