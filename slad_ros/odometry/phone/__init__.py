"""Steps, heading and locomotion from a carried phone."""
