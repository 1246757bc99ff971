# A wristband and a tag, heard by a receiver in each main room. All hosts share this file, and go by their host names.
version: 1
worn: wrist
imu: {source: shimmer, port: /dev/rfcomm0}
scanner: {source: bluetooth, tag: "c0:00:00:00:00:01"}
receivers:
  pi-kitchen: {room: kitchen}
  pi-lounge: {room: lounge}
  pi-bedroom: {room: bedroom}
