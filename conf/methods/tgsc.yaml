default: {estimator: opening, opening_frames: 10, smoothing: 0.9, speech_snr_db: 15, true_noise: false, static_c0: false, floor: 0.1, over_subtraction: 1, initialisation: noise, constant: 100, iterations: 5, block_frames: 50, gaussians: 422, step: 0.05, gain_step: 1, carry: 0}
paper: {estimator: opening, opening_frames: 10, smoothing: 0.9, speech_snr_db: 15, true_noise: false, static_c0: false, floor: 0.1, over_subtraction: 1}
oracle: {true_noise: true}
