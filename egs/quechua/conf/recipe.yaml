title: Quechua from recordings and their text alone
about: >-
  Southern Quechua from the Siminchik corpus, with no lexicon and no other text. `noisecomp train`
  chooses everything itself, from 74 minutes of speech. The test speakers are not in those, and
  most of their recordings are 30 s of free talk. In `outdoor`, everyday noise is added at
  10 dB. `whisper` is Whisper tiny, which has no Quechua, and is told that it hears Spanish.
corpora: [siminchik, esc10]
baseline: noise-mixture+fmllr
letters: true
grids:
  quick:
    conditions: clean outdoor
