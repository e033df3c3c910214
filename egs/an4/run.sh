#!/usr/bin/env bash
# Spelt names, numbers and dates from unseen speakers (CMU AN4), in piano music and white noise.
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
methods="none cms cms+mllr kalman+cms kalman+cms+mllr log-add vts noise-mixture tri/cms
  tri/cms+fmllr tri/noise-mixture:live+fmllr tri/noise-mixture+fmllr"

# shellcheck source=utils/recipe.sh
. "$(dirname "$0")/utils/recipe.sh"

# The corpus brings its own lexicon and a flat language model. Every eighth training speaker is dev.
if want 0; then 00_download.sh --work-dir "$work_dir" --corpora "$corpora"; fi
if want 1; then 01_prepare_data.sh --work-dir "$work_dir" --corpora "$corpora"; fi

# The SNR is set for each utterance, as in the Kalman paper.
if want 2; then 02_add_noise.sh "${options[@]}"; fi
if want 3; then 03_features.sh "${options[@]}"; fi

# Monophones at 16 kHz. tri/ rows go on to 300 tied states, as more overfit 40 minutes of speech,
# and with fmllr to LDA, MLLT and speaker-adaptive training. If --methods has tri/nnet, a network
# then learns from those alignments; it needs the extra `nnet`.
if want 4; then 04_train.sh "${options[@]}"; fi
if want 5; then 05_compensate.sh "${options[@]}"; fi
if want 6; then 06_decode.sh "${options[@]}"; fi
if want 7; then 07_report.sh "${options[@]}"; fi

# The Kalman paper's tables, and a sweep of weights to set beside Kaldi's published figures.
if want 8; then 08_paper_experiments.sh "${options[@]}"; fi
