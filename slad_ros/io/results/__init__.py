"""What we write: result tables, maps, models and saved state."""
