# The classifier's labels, before rooms have corrected them.

Slice slice
Activity[] activities
