# Search weights by system, for whole words, monophones and triphones. They were chosen on the dev
# sets of egs/fsdd, egs/an4 and egs/mini_librispeech, one value for all conditions. A system takes
# `default`, then the entry for its methods' names, then the entry for those with their presets.
# A model's own weights.json, which is read in the same way, overrides them.
words:
  default: {beam: 250, lm_weight: 1, word_penalty: 40, transition_weight: 1, lattice_beam: 100}
  log-add: {word_penalty: 60}
  residual-em: {word_penalty: 70}
  residual-em:paper: {word_penalty: 20}
  sequential-em: {word_penalty: 55}
  sequential-em:paper: {word_penalty: 55}
  kullback-proximal: {word_penalty: 55}
  kullback-proximal:paper: {word_penalty: 70}
  particle-filter: {word_penalty: 35}
  particle-filter:paper: {word_penalty: 70}
  noise-mixture: {word_penalty: 35}
  pause-mixture: {word_penalty: 35}
  pause-mixture:live: {word_penalty: 55}
  vts: {word_penalty: 50}
  noise-mixture:live: {word_penalty: 55}
  none: {word_penalty: 70}
  cms: {word_penalty: 15}
  log-add:oracle: {word_penalty: 30}
  spectral-subtraction: {word_penalty: 0}
  spectral-subtraction:paper: {word_penalty: -10}
  spectral-subtraction+cms: {word_penalty: -25}
  tgsc: {word_penalty: 5}
  tgsc+cms: {word_penalty: -25}
  tgsc:channel: {word_penalty: -10}
  tgsc:channel+cms: {word_penalty: -10}
  kalman: {word_penalty: 70}
  kalman+cms+mllr: {word_penalty: 35}
  mllr: {word_penalty: 70}
  mixture-filter: {word_penalty: 120}
phones:
  default: {beam: 200, lm_weight: 10, word_penalty: -10, transition_weight: 3, lattice_beam: 80}
  none: {word_penalty: 30}
  cms: {word_penalty: 30}
  cms+mllr: {word_penalty: 5}
  cms:paper+mllr:paper: {word_penalty: -10}
  kalman:paper+cms:paper+mllr:paper: {word_penalty: -10}
  log-add: {word_penalty: 5}
  vts: {word_penalty: 5}
triphones:
  default: {beam: 210, max_active: 3000, lm_weight: 16, word_penalty: 5, transition_weight: 1.5, lattice_beam: 110}
  noise-mixture: {lm_weight: 13, word_penalty: 0}
  noise-mixture+fmllr: {lm_weight: 13, word_penalty: 0, max_active: 5000}
  noise-mixture+mllr: {lm_weight: 13, word_penalty: 0}
  pause-mixture: {lm_weight: 13, word_penalty: 0}  # not tuned
  vts: {lm_weight: 11, word_penalty: 0}  # not tuned
  none: {lm_weight: 13}
  log-add: {lm_weight: 13}
  residual-em: {lm_weight: 13}
  sequential-em: {lm_weight: 13}
  kullback-proximal: {lm_weight: 13}
  particle-filter: {lm_weight: 13}
  # These score as noise-mixture does, and so take its weights.
  log-add+fmllr: {lm_weight: 13, word_penalty: 0}
  residual-em+fmllr: {lm_weight: 13, word_penalty: 0}
  sequential-em+fmllr: {lm_weight: 13, word_penalty: 0}
  kullback-proximal+fmllr: {lm_weight: 13, word_penalty: 0}
  particle-filter+fmllr: {lm_weight: 13, word_penalty: 0}
nnet_words:
  default: {beam: 160, lm_weight: 1, word_penalty: 35, transition_weight: 1, lattice_beam: 60}
nnet_phones:
  default: {beam: 110, lm_weight: 7, word_penalty: 3, transition_weight: 1.5, lattice_beam: 45}  # not tuned
nnet_triphones:
  default: {beam: 85, max_active: 2500, lm_weight: 7, word_penalty: 3, transition_weight: 1.5, lattice_beam: 45}
ctc_phones:
  default: {beam: 32, max_active: 300, lm_weight: 1, word_penalty: 0, transition_weight: 0, lattice_beam: 7}
phrases:  # beside their garbage model; chosen on dev sets of digits, AN4 and commands
  words:
    default: {lm_weight: 8}
  phones:
    default: {lm_weight: 10, word_penalty: 15, max_active: 1000}
  triphones:
    default: {lm_weight: 16, word_penalty: 15, max_active: 1000}
  nnet_words:
    default: {lm_weight: 8}
  nnet_phones:
    default: {lm_weight: 8, word_penalty: 15, max_active: 1000}
  nnet_triphones:
    default: {lm_weight: 8, word_penalty: 15, max_active: 1000}
  ctc_phones:
    default: {lm_weight: 1.1, word_penalty: -1.5, beam: 30, max_active: 500}
alignment:  # of its two passes. A CTC model can pass over speech in blanks, unless tokens get a bonus
  ctc_phones:
    - {beam: 20, max_active: 200, lm_weight: 1, word_penalty: -5}
    - {beam: 20, max_active: 200, lm_weight: 1.5, word_penalty: -3.5}
