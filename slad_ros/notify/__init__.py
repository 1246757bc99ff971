"""Alerts on their way to a carer, and the heartbeat. Nothing here decides what is an alert."""
