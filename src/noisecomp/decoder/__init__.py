"""The one decoder: a frame-synchronous, beam-pruned Viterbi search."""
