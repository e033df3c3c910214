"""Launchers that run the parts of a step, here or on a cluster."""
