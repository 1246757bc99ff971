# What the person did over a span of time.

std_msgs/Header header  # Stamped with the span's end.
float64 start_s
float64 end_s
string activity
float64 confidence      # 0 to 1
string beacon_id        # The object in use, if any.
NamedValue[] scores     # Probability of each activity.
