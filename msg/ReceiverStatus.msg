# A fixed receiver has said that it is online or offline, or the link to it has come or gone.

std_msgs/Header header
float64 t_s
string id  # As in the site file.
bool online
