default:
  step: 14    # seconds of audio that the encoder scores at a time,
  before: 1   # and how much more it hears before them
  after: 1    # and after them
  before_commands: 1.5  # the most before them for whole words and phrases, so that listening is cheap
live:         # for streams: a word is heard at most step + after late
  step: 0.45
  before: 5
  after: 0.4
paper:        # none of the five papers has this method
