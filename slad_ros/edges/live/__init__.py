"""What a live stream needs before and after estimation: slicing, merging, health and saved state."""
