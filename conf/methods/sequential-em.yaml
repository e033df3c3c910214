default:
  forgetting: 0.99          # ρ
  initial_curvature: 100    # −Q″(0), as a multiple of the noise variance
  min_curvature: 30         # guard: the denominator stays below −β times this
  gauss_newton: false       # drop the F(1 − F) term from the second derivative
  max_rise: 1               # of a band in one frame, in log power
  max_fall: 1
  track_level: true         # also track the level of all bands together, and much faster
  level_forgetting: 0.7
  level_min_curvature: 0.3
  level_max_rise: 1
  level_max_fall: 0.1       # slow, so that the next burst still finds the estimate high
  delta_frames: 40          # also compensate the delta means, this often; 0: never
  bound_frames: 300         # keep the level above the quietest of the last so many; 0: off
  late_penalty: true        # the posteriors count a word's penalty only once the word ends
  posterior_scale: 0.3      # below 1 flattens the decoder's posteriors
  tolerance: 0.25           # RMS change of the estimate at which the means are compensated again
paper:
  forgetting: 0.995
  min_curvature: 1
  max_rise: 5
  max_fall: 5
  track_level: false
  delta_frames: 0
  bound_frames: 0
  posterior_scale: 1
  tolerance: 0
  late_penalty: false
