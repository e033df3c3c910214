#!/usr/bin/env bash
# Digit strings from the Free Spoken Digit Dataset in recorded and generated noise.
#
# Usage: run.sh [options]
# shellcheck disable=SC2034  # utils/recipe.sh reads the options
set -euo pipefail

stage=0
stop_stage=    # default: 7; stage 8 reruns the papers' experiments
nj=2
cmd=           # default: from cmd.sh
corpora=       # a directory that already holds the corpora
work_dir=      # default: this directory
grid=quick     # or full
split="test"   # or dev
method_config= # YAML with settings under each method's name
methods="none cms log-add log-add:oracle residual-em sequential-em kullback-proximal particle-filter
  spectral-subtraction tgsc tgsc+cms tgsc:following+cms+mllr kalman kalman+cms+mllr mllr vts
  noise-mixture:live noise-mixture files/noise-mixture mixture-filter multi/none multi/cms multi/noise-mixture"

# shellcheck source=utils/recipe.sh
. "$(dirname "$0")/utils/recipe.sh"

# Six speakers' isolated digits, split by take and joined into strings. The noises are Aurora's
# (taken out of NOIZEUS), a machine gun and a piano; test hears only their second halves.
if want 0; then 00_download.sh --work-dir "$work_dir" --corpora "$corpora"; fi
if want 1; then 01_prepare_data.sh --work-dir "$work_dir" --corpora "$corpora"; fi

# A noise runs on through each speaker's strings at one gain. multi/ rows also train in noise.
if want 2; then 02_add_noise.sh "${options[@]}"; fi
if want 3; then 03_features.sh "${options[@]}"; fi

# Whole words at 8 kHz: ten states of up to eight Gaussians, with deltas. If --methods has nnet,
# a network then learns from their alignments; it needs the extra `nnet`.
if want 4; then 04_train.sh "${options[@]}"; fi

# Log-add and the trackers hear four seconds of noise first, as in their papers.
if want 5; then 05_compensate.sh "${options[@]}"; fi
if want 6; then 06_decode.sh "${options[@]}"; fi
if want 7; then 07_report.sh "${options[@]}"; fi

# The tables and figures of the three tracker papers and of TGSC's, on this data.
if want 8; then 08_paper_experiments.sh "${options[@]}"; fi
