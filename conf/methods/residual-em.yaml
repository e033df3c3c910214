default: {forgetting: 0.98, initial_gamma: 120, min_gamma: 30, max_residual: 3, posterior: joint, cross_terms: true, posterior_scale: 1}
paper: {forgetting: 0.98, initial_gamma: 2, min_gamma: 1e-3, max_residual: 20, posterior: joint, cross_terms: false, posterior_scale: 1}
