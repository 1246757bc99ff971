"""The three ways to start nodes: an executable each, one process for all, and launch files."""
