title: TIDIGITS in added noise
about: >-
  Adult speakers at 16 kHz, trained clean, with the models of the residual EM and particle filter
  papers. A condition is a noise and its SNR in dB; `mean` leaves clean speech out. The maintainers
  have tested this recipe on a generated tree only, and have not run it on the real corpus.
corpora: [tidigits]
gain: recording
baseline: log-add
grids:
  quick:
    conditions: clean white_8.8 white_16 white_20.4 white_40.4 chirp_10.2 rect_10.2
  full:  # needs babble.wav and machinegun.wav of NOISEX-92 in <corpora>/noisex
    conditions: >-
      clean white_8.8 white_16 white_20.4 white_40.4 chirp_10.2 rect_10.2
      babble_0.7 babble_9.4 babble_12.9 babble_32.6
      machinegun_1.4 machinegun_8.6 machinegun_13.1 machinegun_33.1
