"""The seven nodes of the pipeline. Each converts messages, calls one stage and publishes.

imu_driver and beacon_scanner read the sensors. pdr_zupt, rssi_filter and har_classifier make strides, ranges and
activities. fastslam makes the pose and the map, and room_decoder the rooms and events. The folders hold the rest.
"""
