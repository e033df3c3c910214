default:
  scope: speaker   # or utterance: what the mean is taken over
  variance: false  # also scale to unit variance
paper:
  scope: utterance
