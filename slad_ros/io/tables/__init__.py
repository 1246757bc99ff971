"""CSV tables as people and devices write them."""
