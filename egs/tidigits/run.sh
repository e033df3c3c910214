#!/usr/bin/env bash
# TIDIGITS in added noise. It needs a licence: give --corpora DIR with the corpus in DIR/tidigits.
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
methods="none log-add residual-em:paper kullback-proximal:paper particle-filter:paper noise-mixture"

# shellcheck source=utils/recipe.sh
. "$(dirname "$0")/utils/recipe.sh"

# Stage 0 only checks that the corpus is there. The adults' SPHERE files are used, at 16 kHz.
if want 0; then 00_download.sh --work-dir "$work_dir" --corpora "$corpora"; fi
if want 1; then 01_prepare_data.sh --work-dir "$work_dir" --corpora "$corpora"; fi

# White noise at the residual EM paper's four SNRs, and the particle filter paper's two swings.
if want 2; then 02_add_noise.sh "${options[@]}"; fi
if want 3; then 03_features.sh "${options[@]}"; fi

# Those papers' models: ten states of four Gaussians for each digit.
if want 4; then 04_train.sh "${options[@]}"; fi

# The `paper` presets follow the printed algorithms, so that their tables can be compared.
if want 5; then 05_compensate.sh "${options[@]}"; fi
if want 6; then 06_decode.sh "${options[@]}"; fi
if want 7; then 07_report.sh "${options[@]}"; fi
