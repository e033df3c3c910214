default: {estimator: tracking, opening_frames: 14, smoothing: 0.9, speech_snr_db: 15, true_noise: false, static_c0: true, subtraction: 1, noise_spread: 1, floor: 0.05, noise_floor: 0}
paper: {estimator: prediction, opening_frames: 14, static_c0: true, subtraction: 0, noise_spread: 1, floor: 1e-3, noise_floor: 0}
oracle: {true_noise: true}
