title: Aurora-2
about: >-
  Sets A, B and C, with clean training and, in `multi/` rows, multi-condition training. Every mean
  is over 0 to 20 dB. No method gets a noise sample. The maintainers have tested this recipe on a
  generated tree only, and have not run it on the real corpus.
corpora: [aurora2]
premixed: true
baseline: none
means:
  mean: "[ABC]-.*_(20|15|10|5|0)"
  set A: "A-.*_(20|15|10|5|0)"
  set B: "B-.*_(20|15|10|5|0)"
  set C: "C-.*_(20|15|10|5|0)"
grids:
  quick:  # the conditions of the Kullback proximal paper
    conditions: clean B-restaurant_5 B-airport_5
  full:
    conditions: clean clean_tel
    noises: >-
      A-subway A-babble A-car A-exhibition B-restaurant B-street B-airport B-station
      C-subway C-street
    snrs: 20 15 10 5 0 -5
