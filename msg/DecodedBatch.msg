# Activities and rooms after they have corrected each other.

Slice slice
Activity[] activities
Room[] rooms
Event[] events

# Only in a recording's last batch:
Activity[] smoothed_activities
Room[] smoothed_rooms
