"""What a robot asks of the map: how its own lies on it, and where to stand to meet the person."""
