"""The topics and TF frames, and records as messages."""
