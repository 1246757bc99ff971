format: slad_map
version: 2
beacons:
  b01:
    name: hall
    kind: stationary
    position: [11.924, 6.596]
    floor: 0
    covariance: [0.62754, -0.01659, 1.56138]
    status: ok
    last_heard: 1761382949.93
    placed: null
    rssi_at_1m: -78.28
  b02:
    name: sofa
    kind: stationary
    position: [7.996, 1.162]
    floor: 0
    covariance: [0.80817, -0.25449, 0.93388]
    status: ok
    last_heard: 1761382949.92
    placed: null
    rssi_at_1m: -79.19
  b03:
    name: cooker
    kind: stationary
    position: [15.614, 2.683]
    floor: 0
    covariance: [0.65271, 0.01981, 0.61507]
    status: ok
    last_heard: 1761382949.96
    placed: null
    rssi_at_1m: -77.51
  b04:
    name: dining table
    kind: stationary
    position: [15.068, 1.646]
    floor: 0
    covariance: [1.03414, 0.04609, 0.7458]
    status: ok
    last_heard: 1761382949.83
    placed: null
    rssi_at_1m: -82.05
  b05:
    name: jug
    kind: mobile
    position: [14.393, 1.369]
    floor: 0
    covariance: [0.12272, 0.00383, 0.11931]
    status: ok
    last_heard: 1761382949.94
    placed: 1761382855.72
    rssi_at_1m: -84.6
  b06:
    name: landing
    kind: stationary
    position: [4.827, 6.924]
    floor: 1
    covariance: [0.76188, -0.11592, 1.04367]
    status: ok
    last_heard: 1761382948.4
    placed: null
    rssi_at_1m: -80.17
  b07:
    name: toilet lid
    kind: active
    position: [17.783, 6.039]
    floor: 0
    covariance: [0.15234, -0.01312, 0.18701]
    status: ok
    last_heard: 1761382949.96
    placed: null
    rssi_at_1m: -83.35
  b08:
    name: tap
    kind: active
    position: [15.808, 7.387]
    floor: 0
    covariance: [0.14377, -0.01768, 0.11097]
    status: ok
    last_heard: 1761382949.32
    placed: null
    rssi_at_1m: -81.27
  b09:
    name: bedside
    kind: stationary
    position: [1.255, 2.143]
    floor: 1
    covariance: [0.80052, -0.16536, 0.89373]
    status: ok
    last_heard: 1761382938.09
    placed: null
    rssi_at_1m: -84.41
  b10:
    name: broom
    kind: mobile
    position: [14.006, 6.655]
    floor: 0
    covariance: [1.47029, -0.1211, 1.75907]
    status: ok
    last_heard: 1761382949.83
    placed: null
    rssi_at_1m: -79.61
floors: {0: 0.0, 1: 2.793}
layers:
  stairs:
    landmarks:
    - [10.03, 6.94, 0.35, -3.14, 2.95]
    - [8.91, 6.94, 1.05, -3.14, 2.97]
    - [7.77, 6.94, 1.75, -3.14, 2.97]
    - [6.66, 6.94, 2.44, 3.14, 2.98]
  paths:
    landmarks:
    - [7.57, 5.55, 0.0, -0.01, 1.0]
    - [9.92, 5.71, 0.0, 0.02, 1.23]
    - [11.86, 5.93, 0.0, -0.0, 1.38]
    - [14.36, 5.76, 0.0, 0.05, 1.0]
    - [16.63, 5.9, 0.0, 0.08, 1.0]
    - [16.6, 6.46, 0.0, 2.39, 1.0]
    - [15.92, 6.53, 0.0, -1.75, 1.0]
    - [15.43, 5.97, 0.0, -2.91, 1.0]
    - [13.7, 5.54, 0.0, -2.21, 1.0]
    - [13.5, 4.76, 0.0, -1.57, 1.02]
    - [13.94, 3.18, 0.0, -0.13, 1.0]
    - [14.93, 3.16, 0.0, 0.05, 1.0]
    - [16.17, 3.23, 0.0, 0.06, 1.0]
    - [16.24, 2.85, 0.0, -2.46, 1.0]
    - [15.25, 2.04, 0.0, -2.45, 1.0]
    - [14.34, 2.02, 0.0, 2.38, 1.0]
    - [12.85, 2.77, 0.0, -2.9, 1.0]
    - [11.96, 2.65, 0.0, -3.12, 1.0]
    - [10.98, 2.8, 0.0, 2.86, 1.0]
    - [9.98, 2.95, 0.0, -3.12, 1.0]
    - [8.99, 2.79, 0.0, -2.86, 1.0]
    - [7.87, 2.46, 0.0, -2.86, 1.0]
    - [9.75, 3.06, 0.0, 0.74, 1.0]
    - [9.94, 3.78, 0.0, 1.58, 1.0]
    - [10.23, 5.39, 0.0, 0.34, 1.0]
    - [11.46, 5.92, 0.0, 1.35, 1.0]
    - [11.45, 6.55, 0.0, 1.82, 1.0]
    - [10.9, 6.89, 0.0, 3.06, 1.0]
    - [5.38, 6.89, 2.79, -3.07, 1.0]
    - [4.45, 6.68, 2.79, -2.66, 1.0]
    - [3.87, 6.08, 2.79, -2.1, 1.0]
    - [3.61, 5.08, 2.79, -1.61, 1.0]
    - [3.58, 3.93, 2.79, -1.57, 1.0]
    - [3.84, 2.91, 2.79, -1.04, 1.0]
    - [4.44, 2.0, 2.79, -0.95, 1.0]
    - [4.19, 1.75, 2.79, 2.84, 1.0]
    - [2.01, 2.41, 2.79, 2.85, 1.0]
    - [2.13, 2.83, 2.79, 0.33, 1.0]
    - [3.12, 3.23, 2.79, 0.48, 1.0]
  passes of b03:
    landmarks:
    - [9.12, 2.98, 0.0, 0.84, 1.0]
  passes of b04:
    landmarks:
    - [9.31, 3.27, 0.0, 0.84, 1.0]
  passes of b08:
    landmarks:
    - [9.42, 6.94, -0.01, -0.02, 1.0]
  radio:
    exponent: 1.8
    beacons:
      b01: {observations: 14.1, level_sigma: 2.0}
      b02: {observations: 6.8, level_sigma: 1.6}
      b03: {observations: 11.0, level_sigma: 1.4}
      b04: {observations: 4.5, level_sigma: 1.8}
      b05: {observations: 5.9, level_sigma: 1.6}
      b06: {observations: 6.7, level_sigma: 2.0}
      b07: {observations: 7.0, level_sigma: 1.5}
      b08: {observations: 9.2, level_sigma: 1.2}
      b09: {observations: 1.2, level_sigma: 2.4}
      b10: {observations: 5.0, level_sigma: 2.1}
  named_places:
    version: 1
    places:
    - {name: snug, x_m: 7.0, y_m: 3.0, floor: 0}
