"""What an earlier release stored, brought up to today's format. Nothing else needs to know an old format."""
