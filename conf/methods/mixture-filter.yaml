# noise-mixture as a front end. noise-mixture.yaml explains the settings.
default:
  remove_reverb: true
  remove_music: true
  memory: 1000
  noises: 4
  burst_toll: 15  # higher, as no decoder can give back speech that was taken for a burst
paper:            # none of the five papers has this method
