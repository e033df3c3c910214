"""Putting a model, a graph and a system of methods to work on audio."""
