# Where stage 0 finds each corpus on GitHub. docs/recipes.md gives their credits and terms.
# sha256 is that of the lines `<sha256 of a file>  <its path>`, in path order.
fsdd:
  repository: Jakobovski/free-spoken-digit-dataset
  commit: 26eb9aaf76e81b692f806f9140c2d2777410d7a1
  patterns: ["recordings/*.wav"]
  sha256: 04e1baae96c6a26e39c623f2b01d0182ddae627ba0ac02a3cdc17ba2af99fd9b
an4:
  repository: cmusphinx/an4
  commit: b567d132f43304e70a2b2eca6077f22255311812
  patterns: [LICENSE, "wav/*.wav", etc/an4.dic, etc/an4.filler, etc/an4.lm, etc/an4.phone,
             etc/an4_test.fileids, etc/an4_test.transcription,
             etc/an4_train.fileids, etc/an4_train.transcription]
  sha256: a53cbb59e20b13f878d308932f7c35b27c0ae98d1f371790a7b8a018bb609a19
noizeus:
  repository: skit-ai/woc-tts-enhancement
  commit: dd352f4e5f935bc4213184bb150450e104114a70
  root: Dataset/
  patterns: ["clean/sp??.wav", "noisy/airport_0dB/*.wav", "noisy/babble_0dB/*.wav",
             "noisy/restaurant_0dB/*.wav", "noisy/street_0dB/*.wav"]
  sha256: 054ef4ffd4df922c299903477dad5357ded387a795932285da5621f9e76761d7
noisex:
  repository: speechdnn/Noises
  commit: ea0eae0c5f43435a43ddc5fe72510767e7b04186
  files: {machinegun.wav: NoiseX-92/machinegun.wav}
  sha256: 5b5715260d8b8c25e6906039f07d8464bc8182e130c3f329e752b2d0abb299a6
music:
  repository: librosa/data
  commit: 450cdd8a002c98e7bdbfebb309fc1ed024001f77
  files: {piano.ogg: audio/442789__lena-orsa__happy-music-pistachio-ice-cream-ragtime.ogg}
  sha256: 743014f831a9cb0ca8c369020308676548798233ca6c8ac3c0cfb231cd50cade
