# Where stage 0 finds each corpus: at its publisher, or on GitHub. docs/recipes.md gives their credits and terms.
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
LibriSpeech/train-clean-5:
  url: https://www.openslr.org/resources/31/train-clean-5.tar.gz
  root: train-clean-5/
  patterns: ["*.flac", "*.trans.txt"]
  sha256: 19a6d97f5e6bc88159bfb5e278092066690cc1475c45865fc33bcd0a3efa851b
LibriSpeech/dev-clean:
  url: https://www.openslr.org/resources/12/dev-clean.tar.gz
  root: dev-clean/
  patterns: [84/*, 174/*, 251/*, 422/*, 652/*, 777/*, 1272/*, 1462/*, 1673/*, 1919/*, 1988/*,
             1993/*, 2035/*, 2078/*, 2086/*, 2277/*, 2412/*, 2428/*, 2803/*, 3081/*]
  sha256: 20ad9d68cd57238f6afc7179b9740542a32be9cb3913543775f598004c9aee4e
esc10:
  repository: karolpiczak/ESC-10
  commit: 553c8f1743b9dba6b282e1323c3ca8fa76923448
  patterns: ["0*/*.ogg", README.txt]
  sha256: 7693fb54c591a0f5b213e580b9cbf7789a970142a90dcced2c9c260b83f68f65
rooms:
  repository: IoSR-Surrey/RealRoomBRIRs
  commit: b41d237c03d1fe535810954ac4a8496f4e88f8fc
  files: {surrey-a.sofa: UniS_Room_A_BRIR_16k.sofa}
  sha256: d45101c2682eb0594fdefe16191e15f7999c8b1bd43d15cfc2651ccaac775f61
cmudict:
  repository: cmusphinx/cmudict
  commit: 0f8072f814306c5ee4fbf992ed853601b12c01f9
  files: {cmudict.dict: cmudict.dict}
  sha256: 29375dd647e64e4f044d16deb745de5eb5373492dacdcc56497801e583bff15f
novels:
  repository: computationalstylistics/100_english_novels
  commit: 143e601875d70e195f2cc5ebd8b034609271194d
  root: corpus/
  patterns: ["*.txt"]
  sha256: 840089de2d93b0750b34f73a5cd7805b96affa0255ea50b57bb8e2cde882d412
speech_commands:
  repository: anshulgupta0803/isolated-speech-commands
  commit: ca8c2c8140f9866f9bb5e02c4c54b9aceb7d24ec
  root: recipe/audio/
  patterns: ["*.wav"]
  sha256: 1a819b24db46d6bddc6f3ecb2355a0e600d246d796a4164cf0dc34aad1f27a21
siminchik:
  repository: Llamacha/IWSLT2023_Quechua_data
  commit: 0ea48495e3bf8002a5d0498184eb168ef9edcbc4
  root: que_spa_clean/
  patterns: ["train/*", "valid/*"]
  sha256: f7ed180b03faaaae81f3028937bbdd35e0813317176872b5bbff464e07764c67
