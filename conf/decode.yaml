words:
  default: {beam: 250, lm_weight: 1, word_penalty: 40, transition_weight: 1}
phones:
  default: {beam: 200, lm_weight: 12, word_penalty: 0, transition_weight: 1}
