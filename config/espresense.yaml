# A plain tag, heard by an ESP32 with ESPresense in each room, and shown in Home Assistant.
version: 1
worn: tag
scanner: {source: espresense, tag: "c0:00:00:00:00:01"}  # `slad scan` gives your tag's id.
mqtt:
  host: localhost  # The broker that the receivers publish to.
  # username: slad
  # password: {file: mqtt_password}
  home_assistant: true
receivers:  # By the room's name in ESPresense. For a position too, give each a `position: [x, y]`.
  kitchen: {room: kitchen}
  living_room: {room: living room}
  bedroom: {room: bedroom}
  bathroom: {room: bathroom}
