default: {estimator: opening, opening_frames: 10, smoothing: 0.9, speech_snr_db: 15, true_noise: false, static_c0: false, floor: 0.1, over_subtraction: 1}
paper: {estimator: opening, opening_frames: 10, smoothing: 0.9, speech_snr_db: 15, true_noise: false, static_c0: false, floor: 0.1, over_subtraction: 1}
oracle: {true_noise: true}
