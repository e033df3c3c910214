# Search weights by system, for whole-word and for phone models. They were chosen with tune.sh's
# method on the dev sets of egs/fsdd and egs/an4, one value for all conditions. A system takes
# `default`, then the entry for its methods' names, then the entry for its exact text.
words:
  default: {beam: 250, lm_weight: 1, word_penalty: 40, transition_weight: 1}
  log-add: {word_penalty: 60}
  residual-em: {word_penalty: 65}
  sequential-em: {word_penalty: 55}
  kullback-proximal: {word_penalty: 55}
  particle-filter: {word_penalty: 45}
  noise-mixture: {word_penalty: 35}
  vts: {word_penalty: 50}
  noise-mixture:live: {word_penalty: 55}
phones:
  default: {beam: 200, lm_weight: 10, word_penalty: -10, transition_weight: 1}
