# The studies of stage 8. `systems` maps a row's label to its system.

sweep:
  title: Clean speech, scored Kaldi's way
  note: >-
    The best of a sweep of weights on the test set itself, for comparison with Kaldi's published
    10.61% for monophones, which have no separate word positions. It flatters; the result is the one
    in RESULTS.md, with dev-chosen weights.
  kind: sweep
  sweep: lm_weight=7,9,11,13,15,17 word_penalty=-20,-10,0,10
  grid: {conditions: clean}
  systems: {none: none, cms: cms}

kalman-mllr-paper:
  title: "Kalman filter and MLLR, tables 3 to 8, as printed"
  note: >-
    Linear-predictive noise, means subtracted for each sentence, and one transform for the whole
    set. Pass 0 is before adaptation. The oracle is given the true noise of every frame.
  kind: passes
  grid: {conditions: clean piano_20 piano_10 piano_0}
  systems:
    no filter: cms:paper+mllr:paper
    filter: kalman:paper+cms:paper+mllr:paper
    filter, oracle: kalman:paper:oracle+cms:paper+mllr:paper

kalman-mllr-default:
  title: Kalman filter and MLLR, with the defaults
  kind: passes
  grid: {conditions: clean piano_20 piano_10 piano_0}
  systems:
    no filter: cms+mllr:iterations=5
    filter: kalman+cms+mllr:iterations=5
    subtraction of its noise estimate: kalman:noise_spread=0+cms+mllr:iterations=5
    filter, oracle: kalman:oracle+cms+mllr:iterations=5
