# A stride of the foot or a step of the phone, in the odometry frame. A bounded array is empty where unknown.

std_msgs/Header header       # Stamped with the footfall.
float64 start_s              # The last footfall or, after a pause, just before the foot lifts.
float64 end_s                # The footfall.
float64 length_m             # Level distance from the last stride's end to this one's.
float64 heading_rad          # Direction of that travel.
float64 rise_m               # Height gained on stairs. Otherwise 0, unless hold_level is off.
float64 x_m                  # Position at the end.
float64 y_m
float64 z_m
float64 yaw_rad              # Where the person faces at the end.
string kind                  # walk, jog, run, stairs_up, stairs_down, other; for a phone also ramp_up, ramp_down, sideways, on_spot
float64 length_sigma_m       # The three sigmas are of this stride alone.
float64 lateral_sigma_m
float64 rise_sigma_m
float64 heading_sigma_rad    # Heading error gained since the last stride.
float64 speed_mps
float64[<=1] toe_off_s       # Where the toe-down turn ends.
float64[<=1] heel_strike_s   # Where the toe-up turn ends, or the sharpest jolt of a flat landing.
float64[<=1] mid_stance_s    # The stillest moment of the stance that the stride starts from.
bool clipped                 # The gyro reached its range.
bool samples_lost            # While the foot moved.
float64[<=1] north_rad       # Magnetic north in the odometry frame.
float64[<=1] north_sigma_rad
float64[<=3] field_ut        # Magnetic field during the step, in the odometry frame.
