# pause-mixture.yaml explains these: vts learns one noise Gaussian from the pauses.
default:
  remove_music: false
  passes: 2
  step: 30
  look_ahead: 6
  memory: 100
  components: 1
  history: 300
  floor_weight: 0
live:
  passes: 1
paper:  # none of the five papers has this method
