"""What a carer is told, worked out once: events, status, daily figures and routine. No files, HTML or wall clock."""
