"""Untrusted text, read within limits and written atomically."""
