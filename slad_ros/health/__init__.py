"""Whether the worn sensor's samples can be believed."""
