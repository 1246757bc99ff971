std_msgs/Header header
MappedBeacon[] beacons
int32[] floors
float64[] floor_heights_m  # One for each of `floors`.
string layers_json         # The map file's other layers. Filled only at the end of a recording.
