title: The Kalman paper's study, with 20,000 words
about: >-
  Piano music at three SNRs, set for each utterance, with the triphones and test speakers of
  RESULTS.md. Pass 0 of `cms+mllr` is no processing and pass 0 of `kalman+cms+mllr` the filter alone;
  their later passes are MLLR alone and both. Both have their default settings. The data and models are
  not the paper's, so compare orderings and relative gains, never absolute figures.
