default:
  noise_bias: 0      # added to the log-mel noise estimate
  true_noise: false
paper:
  noise_bias: 0
oracle:              # the true noise of every frame, from steps/add_noise.sh
  true_noise: true
