default:
  iterations: 3
  scope: set         # one adaptation for all speakers, or one for each `speaker`
  classes: 4         # leaves of the regression tree
  min_frames: 300    # a class with fewer takes its parent's transform
  prior_frames: 100  # a prior count that holds a class near its parent
  variance: true     # also scale the variances
# As printed. The comments say why the default differs.
paper:
  iterations: 5      # later passes gain little
  classes: 1         # noise moves silence and speech differently
  min_frames: 0
  prior_frames: 1e-3
  variance: false    # noise narrows the features' spread too
