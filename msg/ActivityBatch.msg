# The classifier's labels, before rooms have corrected them.
# While the worn sensor has a fault, each batch holds a span from its start to now, named "sensor_fault: CAUSE".

Slice slice
Activity[] activities
