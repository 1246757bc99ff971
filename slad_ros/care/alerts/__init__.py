"""Alerts: what the results show to be wrong, the rules for when to say so, and each alert from open to closed."""
