default:
  forgetting: 0.97          # ρ
  initial_curvature: 100    # −Q″(0), as a multiple of the noise variance
  min_curvature: 30         # guard: the denominator stays below −β times this
  curvature: full           # of the whole vector, or of single `bands`
  smoothness: 2             # with full: the guard eases by this power towards smooth changes
  max_rise: 1               # of a band in one frame, in log power
  max_fall: 0.1             # slow, so that the next burst still finds the estimate high
  delta_frames: 40          # also compensate the delta means, this often; 0: never
  bound_frames: 300         # keep the level above the quietest of the last so many; 0: off
  late_penalty: true        # the posteriors count a word's penalty only once the word ends
  posterior_scale: 0.3      # below 1 flattens the decoder's posteriors
  tolerance: 0.25           # RMS change of the estimate at which the means are compensated again

  gauss_newton: false       # with bands: drop the F(1 − F) term from the second derivative
  track_level: false        # use bands, and track the level of all of them together as well
  level_forgetting: 0.7
  level_min_curvature: 0.3
  level_max_rise: 1
  level_max_fall: 0.1

  apply: means  # move only the means of a plain model, or use `vts` as noise-mixture does
  noises: 3     # with vts: how many are tracked,
  vts_bias: -0.5  # and the log power that is added to each, as it takes some speech for noise
  live: false   # whether fmllr learns as the audio goes on, and not in passes
phones:                     # for phone models, whose posteriors are far less sure
  forgetting: 0.998
  min_curvature: 300
  smoothness: 1
  max_fall: 1
  delta_frames: 0
vts:                        # for systems with fmllr
  apply: vts
  forgetting: 0.99
  smoothness: 1
  max_fall: 1
live:                       # for streams with fmllr
  live: true
paper:
  forgetting: 0.995
  min_curvature: 1
  curvature: bands
  smoothness: 0
  max_rise: 5
  max_fall: 5
  delta_frames: 0
  bound_frames: 0
  posterior_scale: 1
  tolerance: 0
  late_penalty: false
  noises: 1
  vts_bias: 0
