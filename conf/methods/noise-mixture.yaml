default:
  components: 6         # of the learnt noise mixture
  passes: 2             # over each window; all but the last only learn the noise
  window: 600           # frames
  step: 30              # frames between updates
  look_ahead: 6         # frames beyond a step that the floor component sees
  history: 1200         # frames that the mixture is fitted to,
  memory: 1000          # with weights that fade over this many,
  recent_memory: 50     # and extra weight for about the last so many
  recent_weight: 3
  prior_frames: 5       # made-up frames that hold a variance near that of steady noise
  split_frames: 30      # a component needs this many to be split
  misfit: 1.5           # a word's frame may be noise if its mean squared error is above this,
  masked: 0.8           # or if the noise's share of its bands is,
  doubt_weight: 0.5     # and then it counts for this much
  floor_weight: 0.1     # of the component that is made from the quietest nearby frames
  floor_frames: 40      # how far back those reach
  phase: 0              # weight of the cross term between speech and noise
  background: 2         # this multiple of the training background is taken off the noise
  gain_spread: 2        # prior standard deviation of the channel's gain, in log power
  shape_spread: 0.7     # and of its shape
  lowest_gain: -4       # the lowest gain that quiet audio alone may suggest
  channel_weight: 0.1   # what a speech frame counts for; frames are not independent
  channel_memory: 2000  # speech frames
  tolerance: 0.1        # drift at which a component's compensated model is remade,
  refreshes: 2          # for at most this many in a step
  remove_music: true    # put music-filter in front, unless the system has a front end
live:                   # one pass, for streams
  passes: 1
  remove_music: false   # it would add a quarter of a second of delay
paper:                  # no paper has this method
