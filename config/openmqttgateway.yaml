# A WitMotion and a tag on the wrist, and an ESP32 with OpenMQTTGateway in each room. `slad scan` gives the ids.
# Send each receiver these settings, on home/NAME/commands/MQTTtoBT/config:
#   {"interval": 1, "scanduration": 1000, "bleconnect": false, "pubadvdata": true, "save": true}
version: 1
worn: wrist
imu: {source: witmotion, address: "c0:00:00:00:00:09", rate_hz: 20}
scanner: {source: openmqttgateway, tag: "c0:00:00:00:00:01"}
mqtt: {host: localhost, home_assistant: true}
receivers:  # By each gateway's name in its topics.
  OMG_kitchen: {room: kitchen}
  OMG_bedroom: {room: bedroom}
  OMG_bathroom: {room: bathroom}
beacons:
  "c0:00:00:00:00:02": {name: kettle, activity: using_kettle, room: kitchen}
