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
  vts_bias: -0.7  # and the log power that is added to each, as it takes some speech for noise
  live: false   # whether fmllr learns as the audio goes on, and not in passes
phones:  # on sentences the particles take speech for noise, so they move less and are lowered
  delta_frames: 0
  noise_bias: -0.7
  driving_variance: 0.002
  jump_probability: 0.02
vts:     # for systems with fmllr
  apply: vts
live:    # for streams with fmllr
  live: true
# As printed. The comments say why the default differs; its other values were chosen on dev.
paper:
  noise_bias: 0
  noises: 1
  vts_bias: 0
  # The default starts each frame's weights equal, and weighs the resampled particles by their
  # likelihoods again, which made fewer errors in bursts.
  carry_weights: true
  driving_variance: 1e-4
  far_variance: 10       # jumps find a higher noise when there is one, so the default starts narrow
  far_offset_high: 9
  # 120 draws cannot cover 26 dimensions, so the default integrates the speech out. W in R then
  # becomes (1 − F)·W + F·Σ_n. A first-order series would square both weights, which halves the
  # variance where speech and noise are equally loud.
  sample_speech: true
  guidance: 0            # the decoder knows the grammar and the deltas
  jump_probability: 0    # a slow random walk cannot follow bursts
  return_probability: 0
  bound_frames: 0        # an anchor that is far below the audio would never rise
  delta_frames: 0        # delta means shrink in the bands that the steady noise masks
  likelihood_scale: 1    # full weights leave one survivor
  tolerance: 0           # a tolerance saves time
