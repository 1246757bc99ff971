# The foot's pose in one level stride. It goes with the Stride that has the same end_s.

std_msgs/Header header          # Stamped with the footfall.
float64 end_s
float64 toe_off_angle_rad       # Of the sole above the floor, and positive with the toes up.
float64 heel_strike_angle_rad
float64 clearance_m             # The sensor's greatest height in the swing, above its height in stance.
