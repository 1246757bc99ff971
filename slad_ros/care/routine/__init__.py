"""What is usual for this person, which days differ from it, and what is slowly changing."""
