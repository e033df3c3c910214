"""Reading what Kaldi trained: its models, trees, feature options and lang directories."""
