"""Recordings: one file for each format, and the cleaning that they share."""
