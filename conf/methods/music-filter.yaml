default:
  threshold: 0.45  # take held tones out of the audio while this share of recent frames has them
  tone_margin: 1.6 # how far above its neighbours a bin's magnitude may then stand
paper:             # none of the five papers has this method
