#!/usr/bin/env bash
# Digit strings from synthetic voices in generated noise: every stage, with nothing to download.
#
# Usage: run.sh [options]
# shellcheck disable=SC2034  # utils/recipe.sh reads the options
set -euo pipefail

stage=0
stop_stage=    # default: 7
nj=2
cmd=           # default: from cmd.sh
corpora=       # a directory that already holds the corpora
work_dir=      # default: this directory
grid=quick     # or full
split="test"   # or dev
method_config= # YAML with settings under each method's name
methods="none cms log-add kullback-proximal particle-filter tgsc kalman noise-mixture"

# shellcheck source=utils/recipe.sh
. "$(dirname "$0")/utils/recipe.sh"

# There is nothing to download. eSpeak NG says the digits, with other voices for test than for
# training, and they are joined into strings.
if want 1; then 01_prepare_data.sh --work-dir "$work_dir" --corpora "$corpora"; fi

# The noises are generated too: steady white and pink, white that swings by 10 dB, and bursts.
if want 2; then 02_add_noise.sh "${options[@]}"; fi
if want 3; then 03_features.sh "${options[@]}"; fi

# One ten-state model for each digit, from clean speech. cms and each front end get their own.
if want 4; then 04_train.sh "${options[@]}"; fi

# tgsc and kalman clean the features first; the other methods work inside the decoder.
if want 5; then 05_compensate.sh "${options[@]}"; fi
if want 6; then 06_decode.sh "${options[@]}"; fi
if want 7; then 07_report.sh "${options[@]}"; fi
