title: Digit strings from synthetic voices
about: >-
  This speech is synthetic (eSpeak NG), and so is the noise: it shows the toolkit working, not how
  well it does on people. The test voices are not in the training set. A condition is a noise and
  its SNR in dB; `mean` leaves clean speech out.
gain: recording
speech_rms: 1500
baseline: log-add
multi_condition: clean white_20 white_10 white_5 pink_20 pink_10 pink_5
grids:
  quick:
    conditions: clean white_10 pink_5 chirp_10.2 rect_10.2 bursts_5
  full:
    conditions: clean
    noises: white pink chirp rect bursts
    snrs: 20 15 10 5 0 -5
