default:
  taps: 16            # of the filter in each bin, 16 ms apart
  memory: 120         # seconds over which what was learnt of the room fades
  least_seconds: 1.5  # of audio, below which nothing is taken out
paper:                # none of the five papers has this method
