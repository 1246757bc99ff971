# Where the person is, in the map frame.

std_msgs/Header header
float64 t_s
float64 x_m
float64 y_m
float64 z_m
int32 floor
float64 yaw_rad
float64[3] covariance_m2         # xx, xy, yy
float64 yaw_sigma_rad
bool lost
NamedValue[] rooms               # Probability of each room.
NamedValue[] beacon_distances_m  # By beacon id.
