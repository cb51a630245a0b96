"""`calibrate`: quotes to a market file."""
