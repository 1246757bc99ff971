# Something that a carer may want to know.

std_msgs/Header header
float64 t_s
# room_changed, activity_started, activity_ended, long_stillness, data_lost, data_resumed,
# left_home, came_home, not_worn or worn_again
string kind
string name  # The room or the activity.
float64 duration_s
