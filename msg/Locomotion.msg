# How a phone's carrier moved over a short span.

float64 start_s
float64 end_s
string kind
float64 confidence
float64 rise_m  # Height gained with no step, as in a lift.
float64 rise_sigma_m
