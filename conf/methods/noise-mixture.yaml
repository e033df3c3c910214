default:
  learn_from: auto      # everything, or pauses, which runs pause-mixture; auto does on whole words
  remove_reverb: true   # put reverb-filter in front, unless the system has a front end,
  remove_music: true    # and music-filter, which helps digits and AN4 but not read speech
  passes: 2             # 1 is for streams: nothing is heard beforehand, and adaptation is live
  step: 30              # frames between updates, with one pass or from pauses,
  look_ahead: 6         # and frames beyond them that are seen
  memory: 1000          # frames over which what was learnt of a noise fades

  noises: 5             # in the mixture, at most
  burst_toll: 6         # log density that a loud noise must gain in a quiet recording

  # Handed to pause-mixture, whose file explains them.
  components: 6
  history: 1200
  floor_weight: 0.1
live:                   # for streams
  passes: 1
  remove_reverb: false  # it waits for four seconds of audio at a time
paper:                  # no paper has this method
