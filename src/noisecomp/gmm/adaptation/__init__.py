"""Methods that fit a model and a speaker to each other, from an earlier pass."""
