# Search weights by system, for whole-word and for phone models. They were chosen with tune.sh's
# method on the dev sets of egs/fsdd and egs/an4, one value for all conditions. A system takes
# `default`, then the entry for its methods' names, then the entry for those with their presets.
words:
  default: {beam: 250, lm_weight: 1, word_penalty: 40, transition_weight: 1}
  log-add: {word_penalty: 60}
  residual-em: {word_penalty: 70}
  sequential-em: {word_penalty: 55}
  kullback-proximal: {word_penalty: 55}
  particle-filter: {word_penalty: 35}
  noise-mixture: {word_penalty: 35}
  vts: {word_penalty: 50}
  noise-mixture:live: {word_penalty: 55}
  none: {word_penalty: 70}
  cms: {word_penalty: 15}
  log-add:oracle: {word_penalty: 30}
  spectral-subtraction: {word_penalty: 0}
  spectral-subtraction+cms: {word_penalty: -10}
  tgsc: {word_penalty: 5}
  tgsc+cms: {word_penalty: -10}
  kalman: {word_penalty: 70}
  kalman+cms+mllr: {word_penalty: 35}
  mllr: {word_penalty: 70}
phones:
  default: {beam: 200, lm_weight: 10, word_penalty: -10, transition_weight: 3}
  noise-mixture: {word_penalty: -25}
  noise-mixture:live: {word_penalty: -10}
  none: {word_penalty: 30}
  cms: {word_penalty: 30}
  cms+mllr: {word_penalty: 5}
  log-add: {word_penalty: 5}
  vts: {word_penalty: 5}
triphones:
  default: {beam: 200, max_active: 3000, lm_weight: 14, word_penalty: 0, transition_weight: 1.5}
