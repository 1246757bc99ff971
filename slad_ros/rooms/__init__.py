"""Rooms: activities and room evidence in; rooms and activities, decided together, out."""
