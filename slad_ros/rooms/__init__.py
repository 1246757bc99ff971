"""Rooms: activities and room evidence in; rooms, activities and events for a carer out."""
