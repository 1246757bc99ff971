# A request that a person act. It is published when it opens, is acknowledged and closes.

std_msgs/Header header
float64 t_s  # The time of this change.
string id  # The same in each message about one alert.
# fall, long_stillness, long_stay, left_home, not_up, not_worn, no_data, sensor_fault, low_battery, receiver_lost
# or gateway_fault
string kind
string name  # The receiver, battery, node or fault that it is about; else the room.
float64 start_s  # When it opened.
float64[<=1] end_s  # Empty while it is open.
float64 since_s  # When its cause began.
string room  # Where the person was last seen.
string title
string text  # Who, what, where and since when.
bool acknowledged
