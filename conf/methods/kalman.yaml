default:
  estimator: tracking    # or the paper's linear `prediction`, each utterance's `opening`, or `learner`
  opening_frames: 14     # also the order of the predictor
  smoothing: 0.98        # this and the next three are for `tracking`
  speech_snr_db: 15      # the SNR that speech is assumed to have when present
  minimum_bias: 3        # the estimate stays below this multiple of the recent minimum,
  minimum_rise_db: 3     # which may rise this much in a second
  true_noise: false
  static_c0: true        # whether models trained through this keep static C0
  tone_window: 256       # ms; `tracking` also counts tones that last this long as noise. 0: off
  tone_margin: 1.3       # how far above its neighbours a bin's magnitude may stand
  steady_weight: 1       # of the tracked noise that is added to the tones
  subtraction: 1         # share of N that is taken off the innovation
  noise_spread: 0.01     # Σ_N as a multiple of N²; 0 leaves plain subtraction
  floor: 0.02            # share of the noisy power that is always kept
  noise_floor: 0         # share of N that is added back, to mask what is left of it
following:               # for systems with fmllr: noise-mixture's learner follows the noise
  estimator: learner
  floor: 0.001
# As printed. The comments say why the default differs.
paper:
  estimator: prediction  # fourteen frames say nothing about the next note
  subtraction: 0         # equation 8 treats N as having zero mean, so S follows X, noise and all
  noise_spread: 1        # once N is subtracted, only its error is left
  floor: 1e-3            # deep holes in the spectrum hurt more than a little noise
oracle:                  # the true noise of every frame, from steps/add_noise.sh
  true_noise: true
