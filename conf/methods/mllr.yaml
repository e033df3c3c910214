default: {iterations: 3, scope: speaker, classes: 4, min_frames: 300, prior_frames: 100, variance: true}
paper: {iterations: 5, scope: set, classes: 1, min_frames: 0, prior_frames: 1e-3, variance: false}
