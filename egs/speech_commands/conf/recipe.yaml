title: Voice commands from Speech Commands
about: >-
  The commands are down, go, left, right and up, from speakers who are not in the training set. The
  others are clips of zero, one, five and eight, which training never heard, and 120 clips of noise
  alone. Each clip is heard alone. A command is missed unless it gives its word and no other, and
  another clip is accepted if it gives any word. In `outdoor_10` and `events_10`, noise is added at
  10 dB. PocketSphinx has its own English model, and spots the same five words.
corpora: [speech_commands, esc10]
baseline: none
grids:
  quick:
    conditions: clean outdoor_10 events_10
