# A phone that pushes its sensors and the beacons that it hears to a fixed gateway.
version: 1
worn: phone
imu: {source: push}
scanner: {source: push}
# For a phone to reach it, give `host` this machine's address, and add a `token` from `openssl rand -hex 16`.
push: {host: 127.0.0.1, port: 8000}
beacons:
  "c0:00:00:00:00:01": {name: hall, kind: stationary}
  "c0:00:00:00:00:02": {name: bedroom, kind: stationary}
  "c0:00:00:00:00:03": {name: front door, kind: active, door: true}
