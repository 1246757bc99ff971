"""What a live gateway remembers of the past weeks, and what can be read from that."""
