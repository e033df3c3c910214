title: Read speech from LibriSpeech, with 20,000 words
about: >-
  Five hours of clean training speech, and twelve test speakers who are not in it. `mean` is over the
  four noises, which are at 10 dB, and `room` is reverberation alone. Systems with `fmllr` use the
  speaker-adapted model, and the other Gaussians use triphones with deltas. A `files/` row hears each
  utterance alone. Log-add and the papers' trackers hear four seconds of the noise beforehand.
  An `oracle` row is given the true noise.
corpora: [LibriSpeech/train-clean-5, LibriSpeech/dev-clean, esc10, music, rooms, cmudict, novels]
baseline: cms
means:
  mean: outdoor|events|babble|piano
grids:
  quick:
    conditions: clean outdoor events babble piano room
