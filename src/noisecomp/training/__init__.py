"""Training: the passes over the data, the loop around them, and whole recognisers."""
