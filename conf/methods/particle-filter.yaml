default:
  particles: 120           # N
  driving_variance: 0.01   # V
  log_driving_variance: 0  # Σ_V, the variance of log V
  move: true               # the Metropolis-Hastings step
  carry_weights: false     # multiply by the previous frame's weight, as equation 9 does
  late: false              # score each frame with the estimate of the one before, as other trackers do
  denoise: false           # decode the MMSE estimate of clean speech, and move no means
  noise_bias: 0            # added to the estimate where it moves only the means
  near_variance: 0.01      # half the particles start this close to the first estimate,
  far_variance: 0.01       # and half this far from it, plus an offset between the next two
  far_offset_low: -1
  far_offset_high: 1
  sample_speech: false     # draw the speech vector, or integrate it out
  max_noise_variance: 2    # limit on a noise frame's variance, when integrating
  guidance: 0.2            # share of particles that take their state from the decoder
  jump_probability: 0.1    # that all of a particle's bands jump together,
  jump_size: 1.5           # with this standard deviation in log power
  return_probability: 0.1  # that a particle goes back to the anchor, a running median
  anchor_rate: 0.002       # how far the anchor moves in a frame
  anchor_start: 0.5        # in standard deviations of the first noise estimate, above its mean
  bound_frames: 300        # keep its level above the quietest of the last so many; 0: off
  delta_frames: 40         # also compensate the delta means this often (0: never),
  delta_margin: 1.5        # for a noise this far below the anchor, in log power
  likelihood_scale: 0.5    # neighbouring bands are not independent evidence
  posterior_scale: 0.1     # below 1 flattens the decoder's posteriors
  tolerance: 0.25          # RMS change of the estimate at which the means are compensated again

  apply: means  # move only the means of a plain model, or use `vts` as noise-mixture does
  noises: 2     # with vts: how many are tracked,
  vts_bias: -0.7  # and what is added to each, in log power
  live: false   # whether fmllr learns as the audio goes on, and not in passes
phones:  # for phone models
  delta_frames: 0
  noise_bias: -0.7
  driving_variance: 0.002
  jump_probability: 0.02
vts:     # for systems with fmllr
  apply: vts
live:    # for streams with fmllr
  live: true
paper:
  noise_bias: 0
  noises: 1
  vts_bias: 0
  carry_weights: true
  driving_variance: 1e-4
  far_variance: 10
  far_offset_high: 9
  sample_speech: true
  guidance: 0
  jump_probability: 0
  return_probability: 0
  bound_frames: 0
  delta_frames: 0
  likelihood_scale: 1
  tolerance: 0
