"""Files: text tables, archives, audio, configuration and data directories."""
