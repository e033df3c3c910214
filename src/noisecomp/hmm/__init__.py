"""Units, their states and transitions: all that graphs and the search know of a model."""
