default:
  iterations: 2        # adapted passes after the first
  scope: speaker       # or one transform for the whole `set`
  silence_weight: 0.01 # what a frame of silence counts for
  min_frames: 300      # a speaker with less speech has each feature only scaled and shifted
  prior_frames: 100    # a prior count that holds a transform near the identity
paper:                 # none of the five papers has this method
