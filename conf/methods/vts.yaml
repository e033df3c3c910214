# noise-mixture.yaml explains these: vts is the same method with one noise Gaussian.
default:
  components: 1
  passes: 2
  window: 600
  step: 30
  look_ahead: 6
  history: 300
  memory: 100
  recent_memory: 50
  recent_weight: 3
  prior_frames: 5
  split_frames: 30
  misfit: 1.5
  masked: 0.8
  doubt_weight: 0.5
  floor_weight: 0
  floor_frames: 40
  phase: 0
  background: 2
  gain_spread: 2
  shape_spread: 0.7
  lowest_gain: -4
  channel_weight: 0.1
  channel_memory: 2000
  tolerance: 0.1
  refreshes: 2
  remove_music: false
live:
  passes: 1
paper:  # none of the five papers has this method
