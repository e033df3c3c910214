title: Air-traffic radio
about: >-
  Pilots and controllers at seven airports, from ATCO2's one-hour test set. The noise is the
  radio's own, in training too, and most speakers say only a few seconds. Training, dev and test
  are from different days. Our systems have the same lexicon and kind of language model, and search
  weights that were chosen on dev. `parakeet` is nvidia/parakeet-ctc-0.6b, and `whisper` is Whisper
  tiny with its digits written out. Those two have no training here, and no weights to tune.
corpora: [atco2]
recorded: [test, dev]
grids:
  quick:
    conditions: [test]
dev_conditions: [dev]
prefixes: [tri]
baseline: cms+fmllr
