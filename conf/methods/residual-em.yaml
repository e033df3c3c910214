default:
  forgetting: 0.98         # ε
  initial_gamma: 120       # Γ(0)
  min_gamma: 1000          # floor under Γ, which otherwise decays to zero in states not visited
  max_residual: 1          # limit on each |Δ|, in log power
  posterior: joint         # p(i, m | O) sums to one over all states, or within each `state`
  cross_terms: true        # keep the products of different bands that equation 11 leaves out
  carry_over: true         # keep Δ and Γ from one utterance to the next
  steady_frames: 20        # move the steady noise by the states' pooled step this often; 0: never
  steady_forgetting: 0.99  # for each frame
  steady_min_gamma: 300
  steady_max_fall: 0.1     # in one such move, in log power
  bound_frames: 300        # it stays between the last so many's minimum and mean + 3; 0: off
  deltas: true             # also compensate the delta means for the steady noise
  late_penalty: true       # the posteriors count a word's penalty only once the word ends
  posterior_scale: 1       # below 1 flattens the decoder's posteriors

  apply: means  # move only the means of a plain model, or use `vts` as noise-mixture does
  noises: 1     # with vts: how many are tracked,
  vts_bias: -0.2  # and the log power that is added to each, as it takes some speech for noise
  live: false   # whether fmllr learns as the audio goes on, and not in passes
phones:  # for phone models
  deltas: false  # it harms clean speech there
vts:     # for systems with fmllr
  apply: vts
live:    # for streams with fmllr
  live: true
# As printed. The comments say why the default differs.
paper:
  noises: 1
  vts_bias: 0
  carry_over: false    # with a floor under Γ, residuals can be kept between utterances
  min_gamma: 1e-3      # Γ decays to zero in a state that is not visited, so its next step is huge
  max_residual: 20     # the linearisation holds only for a small Δ
  cross_terms: false   # without them, equation 11 overrates what a residual gains
  steady_frames: 0     # a state learns only from its own frames; pooling S and Γ moves them all
  deltas: false        # delta means shrink in masked bands, to C·(1 − F)·C⁺·μ_Δ
  late_penalty: false  # charged at its start, a word's penalty hands its first frames to silence
