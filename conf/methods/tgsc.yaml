default:
  estimator: opening     # each utterance's opening frames, or `tracking`, `prediction` or `learner`
  opening_frames: 10
  smoothing: 0.98        # this and the next three are for `tracking`
  speech_snr_db: 15      # the SNR that speech is assumed to have when present
  minimum_bias: 3        # the estimate stays below this multiple of the recent minimum,
  minimum_rise_db: 3     # which may rise this much in a second
  true_noise: false
  static_c0: false       # whether models trained through this keep static C0
  floor: 0.1             # share of the noisy magnitude that is always kept
  over_subtraction: 1
  initialisation: noise  # b² starts at the noise estimate, or at `constant`
  constant: 100          # on the 16-bit scale
  iterations: 5
  block_frames: 50
  gaussians: 422         # of the speech GMM, when `noisecomp train` or a recipe trains it
  step: 0.03             # RMS length of a step, halved until the likelihood rises
  gain_step: 1           # weight of a's gradient against b's
  carry: 0               # share of a block's solution that the next block starts from
following:               # for systems with fmllr: noise-mixture's learner follows the noise
  estimator: learner
  floor: 0.03
  static_c0: true
  block_frames: 100
paper:
  estimator: opening
  static_c0: false
  floor: 0.1
  opening_frames: 10
  block_frames: 50
  gain_step: 1
channel:                 # better where the microphone or line is not that of training
  opening_frames: 20
  block_frames: 100
  gain_step: 10
oracle:                  # the true noise of every frame, from steps/add_noise.sh
  true_noise: true
