title: The Kalman paper's study, with 20,000 words
about: >-
  Piano music at three SNRs, set for each utterance, with the triphones and test speakers of
  RESULTS.md. Pass 0 of `cms+mllr` is no processing and pass 0 of `kalman+cms+mllr` the filter alone;
  their later passes are MLLR alone and both. `paper` rows are as printed: linear-predictive noise,
  means subtracted for each sentence, and one transform for the whole set. The data and models are
  not the paper's, so compare orderings and relative gains, never absolute figures.
