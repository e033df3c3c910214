"""Spectra, filter banks, MFCCs, deltas and mean normalisation."""
