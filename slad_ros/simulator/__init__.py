"""A simulated two-floor home: raw sensor data with full truth."""
