# A phone or a watch as the tag, heard by an ESPHome Bluetooth proxy in each room. The proxies also hear the objects.
version: 1
worn: tag
scanner:
  source: esphome
  irk: {file: phone_irk}  # Its identity resolving key. For a plain tag, give `tag` instead.
  proxies:  # `key` is the one under `api: encryption:` in the proxy's firmware, if it has one.
    kitchen: {host: 192.168.1.31, key: {file: kitchen_key}}
    bedroom: {host: 192.168.1.32, key: {file: bedroom_key}}
    bathroom: {host: 192.168.1.33}
receivers:
  kitchen: {room: kitchen}
  bedroom: {room: bedroom}
  bathroom: {room: bathroom}
beacons:
  "c0:00:00:00:00:02": {name: fridge, activity: using_fridge, room: kitchen}
  "c0:00:00:00:00:03": {name: toilet lid, activity: using_toilet, room: bathroom}
