title: Read speech from LibriSpeech, with 20,000 words
about: >-
  Five hours of clean training speech, and twelve test speakers who are not in it. Noise is at 10 dB:
  `outdoor` is rain, waves, helicopter, chainsaw and fire, `events` is dogs, crying, clocks, sneezes
  and roosters, and `babble` is eight readers; `mean` is over the four noises. `room` is
  reverberation alone. Systems with `fmllr` use the speaker-adapted model, those with `nnet` the
  network, and the others triphones with deltas. A front end before `fmllr` follows the noise, and no
  model is trained through it. Each system has one language-model weight for all conditions: the
  toolkit's with `--tuning none`, and otherwise one that is chosen on dev. A `files/` row hears each
  utterance alone, and the others a minute of each speaker. Log-add and the papers' trackers hear
  four seconds of the noise beforehand, and the other methods do not. An `oracle` row is given the true noise.
corpora: [LibriSpeech/train-clean-5, LibriSpeech/dev-clean, esc10, music, rooms, cmudict, novels]
baseline: cms
means:
  mean: outdoor|events|babble|piano
grids:
  quick:
    conditions: clean outdoor events babble piano room
