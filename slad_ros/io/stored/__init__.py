"""What one run hands to the next: maps, models and saved state."""
