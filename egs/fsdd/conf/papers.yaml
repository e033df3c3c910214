# The studies of stage 8. `systems` maps a row's label to its system.

residual-em-white:
  title: "Residual EM, table 1: white noise"
  grid: {noises: white, snrs: 8.8 16 20.4 40.4}
  systems:
    none: none
    log-add: log-add
    Γ(0) = 1: residual-em:paper:initial_gamma=1
    Γ(0) = 2: residual-em:paper:initial_gamma=2
    Γ(0) = 120: residual-em:paper
    default: residual-em

residual-em-babble:
  title: "Residual EM, table 2: babble"
  grid: {noises: babble, snrs: 0.7 9.4 12.9 32.6}
  systems:
    none: none
    log-add: log-add
    Γ(0) = 1: residual-em:paper:initial_gamma=1
    Γ(0) = 2: residual-em:paper:initial_gamma=2
    Γ(0) = 120: residual-em:paper
    default: residual-em

residual-em-machinegun:
  title: "Residual EM, table 3: machine gun"
  grid: {noises: machinegun, snrs: 1.4 8.6 13.1 33.1}
  systems:
    none: none
    log-add: log-add
    Γ(0) = 1: residual-em:paper:initial_gamma=1
    Γ(0) = 2: residual-em:paper:initial_gamma=2
    Γ(0) = 120: residual-em:paper
    Γ(0) = 2, posteriors within a state: residual-em:paper:initial_gamma=2:posterior=state
    default: residual-em

kullback-convergence:
  title: "Kullback proximal, figure 1: convergence"
  note: >-
    One four-digit utterance, 43 times, in white noise at 16 dB, after a noise sample at 8.8 dB.
    Figures are the log-likelihood of the best path, per frame, in the repetition that ends there.
  kind: convergence
  grid: {conditions: clean}
  systems:
    β = 0.5: kullback-proximal:paper:beta=0.5
    β = 0.9: kullback-proximal:paper:beta=0.9
    β = 1: kullback-proximal:paper:beta=1
    β = 10: kullback-proximal:paper:beta=10

kullback-beta:
  title: "Kullback proximal, table 1: restaurant and airport"
  note: As in the paper, the first estimate comes from an utterance and not from a noise sample. Every β has the same word penalty.
  grid: {conditions: restaurant_5 airport_5}
  systems:
    log-add: nosample/log-add
    β = 1 (sequential EM): nosample/kullback-proximal:paper:beta=1
    β = 0.5: nosample/kullback-proximal:paper:beta=0.5
    β = 0.9: nosample/kullback-proximal:paper:beta=0.9
    β = 2: nosample/kullback-proximal:paper:beta=2
    β = 10: nosample/kullback-proximal:paper:beta=10
    default: nosample/kullback-proximal

particle-swings:
  title: "Particle filter, table 1: chirp and rect"
  grid: {conditions: chirp_10.2 rect_10.2}
  systems:
    none: none
    log-add: log-add
    N = 60, V = 0.001: particle-filter:paper:particles=60:driving_variance=1e-3
    N = 60, V = 0.0001: particle-filter:paper:particles=60
    N = 120, V = 0.001: particle-filter:paper:driving_variance=1e-3
    N = 120, V = 0.0001: particle-filter:paper
    default: particle-filter

particle-rates:
  title: "Particle filter, table 1 at other rates"
  note: >-
    The paper gives no rate for its chirp. `chirp` sweeps from 0.05 to 0.5 Hz, `chirp-slow` at an
    eighth of that, and `chirp-fast` at four times.
  grid: {conditions: chirp-slow_10.2 chirp_10.2 chirp-fast_10.2}
  systems:
    log-add: log-add
    N = 120, V = 0.001: particle-filter:paper:driving_variance=1e-3
    N = 120, V = 0.0001: particle-filter:paper
    default: particle-filter

particle-factory:
  title: "Particle filter, section 4.3: factory noise, and cleaning the features"
  note: >-
    `machines` is generated, and stands in for the paper's factory recording. The `denoised` rows
    decode the particles' MMSE estimate of the clean speech with the model as it was trained.
  grid: {conditions: machines_15 machines_5 machinegun_8.86}
  systems:
    none: none
    log-add: log-add
    kullback-proximal:paper: kullback-proximal:paper
    N = 120: particle-filter:paper
    N = 1000: particle-filter:paper:particles=1000
    N = 120, denoised: particle-filter:paper:denoise=true
    default: particle-filter
    default, denoised: particle-filter:denoise=true

particle-tracks:
  title: "Particle filter, figure 2: estimated and true noise"
  kind: tracks
  grid: {conditions: chirp_10.2 rect_10.2}
  systems:
    default: particle-filter
    N = 120, V = 0.0001: particle-filter:paper

particle-machinegun:
  title: "Particle filter, table 2: machine gun"
  note: A star marks a significant difference from log-add (matched pairs, p < 0.05).
  grid: {noises: machinegun, snrs: 28.86 14.88 8.86 1.63}
  against: {particle-filter: log-add, "particle-filter:paper": log-add, kullback-proximal: log-add}
  systems:
    none: none
    log-add: log-add
    particle-filter:paper: particle-filter:paper
    particle-filter: particle-filter
    sequential-em:paper: sequential-em:paper
    kullback-proximal: kullback-proximal

level-quieter:
  title: "Beyond the papers: the quick grid 20 dB quieter"
  grid:
    conditions: >-
      clean_vol-20 white_10_vol-20 babble_10_vol-20 restaurant_5_vol-20 airport_5_vol-20
      street_5_vol-20 machinegun_0_vol-20 piano_5_vol-20 chirp_10.2_vol-20 rect_10.2_vol-20
  systems: {"noise-mixture:live": "noise-mixture:live", noise-mixture: noise-mixture}

level-louder:
  title: "Beyond the papers: the quick grid 10 dB louder"
  grid:
    conditions: >-
      clean_vol10 white_10_vol10 babble_10_vol10 restaurant_5_vol10 airport_5_vol10
      street_5_vol10 machinegun_0_vol10 piano_5_vol10 chirp_10.2_vol10 rect_10.2_vol10
  systems: {"noise-mixture:live": "noise-mixture:live", noise-mixture: noise-mixture}

no-sample:
  title: "Beyond the papers: the quick grid with no noise sample"
  grid:
    conditions: >-
      clean white_10 babble_10 restaurant_5 airport_5 street_5 machinegun_0 piano_5 chirp_10.2
      rect_10.2
  systems:
    log-add: nosample/log-add
    residual-em: nosample/residual-em
    kullback-proximal: nosample/kullback-proximal
    particle-filter: nosample/particle-filter

presets:
  title: The paper presets, and what single changes gain, on the quick grid
  grid:
    conditions: >-
      clean white_10 babble_10 restaurant_5 airport_5 street_5 machinegun_0 piano_5 chirp_10.2
      rect_10.2
  systems:
    residual-em:paper: residual-em:paper
    residual-em, steady noise fixed: residual-em:steady_frames=0
    residual-em, deltas as trained: residual-em:deltas=false
    kullback-proximal:paper: kullback-proximal:paper
    kullback-proximal, band by band: kullback-proximal:curvature=bands:forgetting=0.99:max_fall=1
    kullback-proximal, bands and their level: kullback-proximal:track_level=true:forgetting=0.99:max_fall=1
    kullback-proximal:vts: kullback-proximal:vts
    kullback-proximal, deltas as trained: kullback-proximal:delta_frames=0
    particle-filter:paper: particle-filter:paper
    particle-filter, no jumps or returns: particle-filter:jump_probability=0:return_probability=0
    noise-mixture:live, no doubt: noise-mixture:live:doubt_weight=0

tgsc-snr:
  title: "TGSC, table 1: street and babble through a telephone channel"
  note: >-
    A star marks a significant difference (matched pairs, p < 0.05): from `none` for the constant
    start, and from the spectral subtraction above it for the other TGSC rows.
  grid:
    conditions: >-
      clean_tel street_20_tel street_15_tel street_10_tel street_5_tel street_0_tel street_-5_tel
      babble_20_tel babble_15_tel babble_10_tel babble_5_tel babble_0_tel babble_-5_tel
  means: {mean of 20 to 5 dB: ".*_(20|15|10|5)_tel"}
  against:
    tgsc:paper, constant start: none
    tgsc:paper: spectral-subtraction:paper
    tgsc:channel: spectral-subtraction
  systems:
    none: none
    tgsc:paper, constant start: tgsc:paper:initialisation=constant
    spectral-subtraction:paper: spectral-subtraction:paper
    tgsc:paper: tgsc:paper
    spectral-subtraction: spectral-subtraction
    tgsc:channel: tgsc:channel

tgsc-steady:
  title: "Beyond the paper: TGSC without a channel"
  note: Stars are as in table 1.
  grid: {noises: white street airport babble, snrs: 15 10}
  against:
    tgsc:paper: spectral-subtraction:paper
    tgsc:channel: spectral-subtraction
  systems:
    spectral-subtraction:paper: spectral-subtraction:paper
    tgsc:paper: tgsc:paper
    spectral-subtraction: spectral-subtraction
    tgsc:channel: tgsc:channel

tgsc-iterations:
  title: "TGSC, table 2: steps of gradient ascent"
  grid: {conditions: clean_tel street_20_tel street_15_tel street_10_tel street_5_tel street_0_tel street_-5_tel}
  means: {mean of 20 to 5 dB: ".*_(20|15|10|5)_tel"}
  systems:
    0 steps: spectral-subtraction:paper
    1 step: tgsc:paper:iterations=1
    2 steps: tgsc:paper:iterations=2
    5 steps: tgsc:paper
    10 steps: tgsc:paper:iterations=10

tgsc-cost:
  title: "TGSC, table 3: cost"
  note: CPU time over audio time for the whole step, reading audio and writing features included.
  kind: cost
  grid: {conditions: street_10_tel}
  systems:
    0 steps: spectral-subtraction:paper
    1 step: tgsc:paper:iterations=1
    2 steps: tgsc:paper:iterations=2
    5 steps: tgsc:paper
    10 steps: tgsc:paper:iterations=10

tgsc-gaussians:
  title: "TGSC, figure 1: size of the speech GMM"
  kind: curve
  grid: {conditions: street_10_tel babble_10_tel}
  systems:
    spectral subtraction: spectral-subtraction:paper
    2: tgsc:paper:gaussians=2
    32: tgsc:paper:gaussians=32
    422: tgsc:paper

tgsc-cms:
  title: "TGSC, table 4: with cepstral mean subtraction"
  note: >-
    Stars are as in table 1. The front ends' models have no static C0, so the second row is the
    baseline that matches them.
  grid:
    conditions: >-
      clean_tel street_20_tel street_15_tel street_10_tel street_5_tel street_0_tel street_-5_tel
      babble_20_tel babble_15_tel babble_10_tel babble_5_tel babble_0_tel babble_-5_tel
  means: {mean of 20 to 5 dB: ".*_(20|15|10|5)_tel"}
  against:
    tgsc:paper+cms, constant start: cms, no static C0
    tgsc:paper+cms: spectral-subtraction:paper+cms
    tgsc:channel+cms: spectral-subtraction+cms
  systems:
    cms: cms
    cms, no static C0: spectral-subtraction:paper:over_subtraction=0+cms
    tgsc:paper+cms, constant start: tgsc:paper:initialisation=constant+cms
    spectral-subtraction:paper+cms: spectral-subtraction:paper+cms
    tgsc:paper+cms: tgsc:paper+cms
    spectral-subtraction+cms: spectral-subtraction+cms
    tgsc:channel+cms: tgsc:channel+cms
