"""Whole recordings: opened from any format or from arrays, with their truth, and written."""
