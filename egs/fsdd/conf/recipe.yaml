title: Digit strings from the Free Spoken Digit Dataset
about: >-
  The models are trained on clean speech, and `mean` is over the noisy conditions. All six speakers
  are in every split, and the strings are joined from isolated words. Log-add and the papers'
  trackers hear four seconds of the noise beforehand. An `oracle` row is given the true noise.
  `multi/` rows are trained in white, babble and street noise, which are the `seen` ones.
corpora: [fsdd, noizeus, noisex, music]
gain: recording
speech_rms: 1500
baseline: log-add
multi_condition: clean white_20 white_10 white_5 babble_20 babble_10 babble_5 street_20 street_10 street_5
weights:  # chosen on dev, like those of the toolkit's conf/decode.yaml
  multi/none: {word_penalty: 70}
  multi/cms: {word_penalty: 70}
  tgsc:paper:initialisation=constant: {word_penalty: 65}
  tgsc:paper:initialisation=constant+cms: {word_penalty: -10}
grids:
  quick:
    conditions: >-
      clean white_10 babble_10 restaurant_5 airport_5 street_5 machinegun_0 piano_5 chirp_10.2
      rect_10.2
  room:  # with an RT60 of 0.5 s
    conditions: clean_room restaurant_5_room airport_5_room street_5_room
  full:
    conditions: >-
      clean babble_20_tel babble_15_tel babble_10_tel babble_5_tel babble_0_tel babble_-5_tel
      street_20_tel street_15_tel street_10_tel street_5_tel street_0_tel street_-5_tel
    noises: white babble restaurant airport street machinegun piano chirp rect
    snrs: 20 15 10 5 0 -5
