# Something that a carer may want to know.

std_msgs/Header header
float64 t_s
# room_changed, activity_started, activity_ended, long_stillness, data_lost, data_resumed,
# possible_fall, others_left, others_back,
# left_home, came_home, not_worn, worn_again, receiver_lost, receiver_back, slow_adverts, sensor_fault or sensor_ok
string kind
string name  # The room, the activity, the receiver, or the cause of a fault.
float64 duration_s
