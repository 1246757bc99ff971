"""What robots are told, and can ask."""
