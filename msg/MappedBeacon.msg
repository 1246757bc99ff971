# What is known of one beacon, in the map frame. A bounded array is empty where unknown.

string id
string name
string kind               # stationary, active or mobile
float64[<=2] position_m
int32 floor
float64[3] covariance_m2  # xx, xy, yy
string status             # ok, moved or silent
bool moving
float64[<=1] last_heard_s
float64[<=1] placed_s     # When a mobile beacon was last put down.
float64[<=1] rssi_at_1m_dbm
