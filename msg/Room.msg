# The room that the person was in over a span of time.

std_msgs/Header header  # Stamped with the span's end.
float64 start_s
float64 end_s
string room
float64 confidence      # 0 to 1
