"""Gaussian mixtures: their estimation, their compensation for noise and their adaptation."""
