# How each kind of model tells speech from noise; see noisecomp/decoder/speech_detector.py.
# `benchmarks/run.sh speech_detector` fits these weights on dev sets, and prints what follows.
words:
  linear: {bias: 1.938, misfit: -1.123, shortfall: -0.329, lead: 0.361, above_silence: 0.886,
    strangeness: -0.071, unevenness: -3.003, slowness: -0.264, clarity: 0.014, clear_misfit: -0.196,
    margin: -0.003, rivals: -0.343, joined: 0.527}
  hidden:
  - {output: 1.322, bias: -5.557, misfit: -0.245, shortfall: 0.393, lead: 0.101, above_silence: 0.846,
    strangeness: 0.152, unevenness: -0.033, slowness: -0.403, clarity: 0.429, clear_misfit: 0.021,
    margin: 0.94, rivals: -0.504, joined: -0.685}
  - {output: 1.885, bias: 0.519, misfit: 0.717, shortfall: -0.023, lead: -0.369, above_silence: 0.334,
    strangeness: 0.303, unevenness: 1.594, slowness: 2.333, clarity: -0.115, clear_misfit: -0.099,
    margin: -0.2, rivals: -0.677, joined: 0.178}
  - {output: 1.256, bias: -3.903, misfit: 0.833, shortfall: 0.173, lead: -0.357, above_silence: 1.193,
    strangeness: 0.737, unevenness: -1.167, slowness: -0.628, clarity: 0.309, clear_misfit: 0.059,
    margin: -0.103, rivals: 0.191, joined: -0.063}
  - {output: 1.717, bias: -1.826, misfit: 0.07, shortfall: -0.097, lead: -0.208, above_silence: 1.242,
    strangeness: -0.493, unevenness: 0.051, slowness: 0.208, clarity: -0.179, clear_misfit: -0.098,
    margin: 0.736, rivals: 0.6, joined: 0.347}
  - {output: -1.719, bias: -0.456, misfit: -0.36, shortfall: -0.13, lead: -0.474, above_silence: -0.04,
    strangeness: -0.848, unevenness: -0.177, slowness: -0.408, clarity: 0.071, clear_misfit: 0.091,
    margin: 1.03, rivals: -0.706, joined: 1.08}
  - {output: 1.766, bias: 0.399, misfit: 0.377, shortfall: 0.001, lead: 1.032, above_silence: -0.559,
    strangeness: -0.655, unevenness: -1.955, slowness: -1.485, clarity: 0.13, clear_misfit: 0.136,
    margin: -0.333, rivals: 0.063, joined: 0.422}
  - {output: -1.31, bias: -2.801, misfit: 1.426, shortfall: -0.566, lead: 0.032, above_silence: 0.069,
    strangeness: -0.272, unevenness: 1.762, slowness: -0.316, clarity: -0.194, clear_misfit: 0.123,
    margin: -0.185, rivals: 0.557, joined: 0.621}
  - {output: 1.437, bias: 1.129, misfit: -1.014, shortfall: -0.188, lead: 0.733, above_silence: 0.377,
    strangeness: -0.455, unevenness: -2.159, slowness: 1.477, clarity: 0.076, clear_misfit: -0.133,
    margin: -0.509, rivals: 0.169, joined: -0.191}
phones:
  linear: {bias: 1.702, misfit: -0.843, shortfall: -0.167, lead: 0.114, above_silence: 0.108,
    strangeness: 0.021, unevenness: -2.181, slowness: -0.327, clarity: 0.244, clear_misfit: -0.022,
    margin: -0.049, rivals: 0.119, joined: 0.37, length: -0.104, rivals_beside: -0.386}
  hidden:
  - {output: 2.384, bias: 0.212, misfit: 0.154, shortfall: 0.018, lead: 1.309, above_silence: -0.273,
    strangeness: -0.437, unevenness: -0.915, slowness: -0.081, clarity: 0.132, clear_misfit: -0.038,
    margin: 0.116, rivals: 0.056, joined: -0.392, length: -0.657, rivals_beside: 0.03}
  - {output: 1.094, bias: -2.755, misfit: -0.005, shortfall: 0.012, lead: -0.433, above_silence: 0.021,
    strangeness: 0.466, unevenness: 0.003, slowness: 0.015, clarity: 0.454, clear_misfit: 0.087,
    margin: -0.191, rivals: -0.215, joined: 0.74, length: 0.218, rivals_beside: -0.119}
  - {output: -1.319, bias: -0.305, misfit: 0.15, shortfall: 0.091, lead: -0.245, above_silence: 0.237,
    strangeness: -0.122, unevenness: 1.047, slowness: -0.196, clarity: 0.014, clear_misfit: 0.041,
    margin: -0.097, rivals: 0.095, joined: -1.261, length: 0.069, rivals_beside: 0.66}
  - {output: 1.873, bias: -4.024, misfit: 0.19, shortfall: 0.738, lead: 0.671, above_silence: 0.487,
    strangeness: -0.321, unevenness: -0.895, slowness: -0.438, clarity: -0.309, clear_misfit: 0.017,
    margin: 0.194, rivals: -0.16, joined: 0.398, length: 0.144, rivals_beside: 0.155}
  - {output: 2.078, bias: 1.263, misfit: -0.942, shortfall: -0.09, lead: -0.359, above_silence: -0.635,
    strangeness: 0.879, unevenness: 0.812, slowness: -1.593, clarity: -0.298, clear_misfit: -0.006,
    margin: 0.316, rivals: 0.184, joined: 0.538, length: 0.748, rivals_beside: 0.033}
  - {output: -2.189, bias: 6.805, misfit: -0.384, shortfall: -0.248, lead: -0.453, above_silence: -1.122,
    strangeness: -0.075, unevenness: 0.006, slowness: -0.405, clarity: 0.405, clear_misfit: 0.122,
    margin: -0.229, rivals: -0.267, joined: -0.624, length: -0.829, rivals_beside: -0.229}
  - {output: 1.919, bias: -0.862, misfit: -0.872, shortfall: 0.058, lead: -0.293, above_silence: 0.751,
    strangeness: -0.19, unevenness: -2.632, slowness: 0.189, clarity: -0.017, clear_misfit: 0.067,
    margin: -0.295, rivals: -0.134, joined: -0.627, length: 0.985, rivals_beside: -0.177}
  - {output: -1.275, bias: -3.645, misfit: 0.44, shortfall: 0.284, lead: 0.57, above_silence: -0.593,
    strangeness: 0.533, unevenness: -0.654, slowness: 0.584, clarity: 0.164, clear_misfit: 0.036,
    margin: -0.124, rivals: -0.238, joined: 0.252, length: 0.164, rivals_beside: 0.235}
nnet_words:
  linear: {bias: -6.083, misfit: 0.92, shortfall: 2.06, lead: 2.338, above_silence: 2.272, strangeness: -2.152,
    unevenness: -0.117, slowness: -0.211, clarity: -0.004, clear_misfit: -0.417, margin: -1.229,
    rivals: -1.202, joined: 0.017, otherness: -0.475, clear_otherness: -0.896}
nnet_phones:
  linear: {bias: -17.38, misfit: 0.148, shortfall: 2.097, lead: 4.734, above_silence: 1.578,
    strangeness: -3.038, unevenness: -0.44, slowness: -1.376, clarity: -0.263, clear_misfit: -0.135,
    margin: 0.48, rivals: 0.313, joined: 0.942, length: 0.971, rivals_beside: -0.547}
