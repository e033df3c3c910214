#!/usr/bin/env bash
# Aurora-2, sets A, B and C. It needs a licence: give --corpora DIR with the corpus in DIR/aurora2.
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
grid=full      # or quick
split="test"   # or dev
method_config= # YAML with settings under each method's name
methods="none multi/none log-add sequential-em:paper kullback-proximal:paper tgsc:paper noise-mixture"

# shellcheck source=utils/recipe.sh
. "$(dirname "$0")/utils/recipe.sh"

# Stage 0 only checks that the corpus is there. Its headerless files may be in either byte order.
if want 0; then 00_download.sh --work-dir "$work_dir" --corpora "$corpora"; fi
if want 1; then 01_prepare_data.sh --work-dir "$work_dir" --corpora "$corpora"; fi

# There is no stage 2: the noisy test sets and the multi-condition training set come ready mixed.
if want 3; then 03_features.sh "${options[@]}"; fi

# Aurora's reference models: 16 states of three Gaussians for each digit, and a short pause.
if want 4; then 04_train.sh "${options[@]}"; fi

# No method gets a noise sample. The means are over 0 to 20 dB, for sets A, B and C.
if want 5; then 05_compensate.sh "${options[@]}"; fi
if want 6; then 06_decode.sh "${options[@]}"; fi
if want 7; then 07_report.sh "${options[@]}"; fi
