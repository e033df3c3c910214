default:
  noise_bias: 0      # added to the log-mel noise estimate
  true_noise: false

  apply: means  # move only the means of a plain model, or use `vts` as noise-mixture does
  noises: 2     # with vts: how many are tracked,
  vts_bias: 0  # and what is added to each, in log power
  live: false   # whether fmllr learns as the audio goes on, and not in passes
vts:     # for systems with fmllr
  apply: vts
live:    # for streams with fmllr
  live: true
paper:
  noises: 1
  noise_bias: 0
oracle:              # the true noise of every frame, from steps/add_noise.sh
  true_noise: true
