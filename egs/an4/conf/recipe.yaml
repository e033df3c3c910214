title: Continuous speech from CMU AN4
about: >-
  The test speakers are not in the training set, and the language model is flat. `tri/` rows have
  triphones, and the others monophones. A condition is a noise and its SNR in dB; `mean` leaves
  clean speech out. Log-add hears four seconds of the noise before each utterance.
corpora: [an4, music]
gain: utterance
baseline: cms
# This size and these weights were chosen on clean speech, with a third of the training speakers out.
triphones: {leaves: 300, gaussians: 1500}
weights:
  tri/cms: {lm_weight: 14, word_penalty: -10}
  tri/cms+fmllr: {lm_weight: 14, word_penalty: -10}
  tri/noise-mixture+fmllr: {lm_weight: 12, word_penalty: -10}  # these two on dev, in all conditions
  tri/noise-mixture:live+fmllr: {lm_weight: 12, word_penalty: -10}
grids:
  quick:
    conditions: clean piano_20 piano_10 piano_0 white_10
  full:
    conditions: clean
    noises: piano white
    snrs: 20 15 10 5 0 -5
