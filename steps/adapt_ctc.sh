#!/usr/bin/env bash
# Copy an imported CTC model, with its adapter trained on <data>. The published weights stay as
# they are. Needs the extra `nnet`.
#
# Usage: steps/adapt_ctc.sh [options] <data> <src-model-dir> <model-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

thorough=false   # mask parts of the speech, and train up to four times as long
num_epochs=      # default: 3, or more for little speech
learning_rate=0.001 # at its peak
pull=1           # of the adapter's weights back to where they started, as a share of that rate
device=          # cpu or cuda; default: auto, which takes a GPU if it works
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false   # refuse all commands in wav.scp
nj=1             # training is one job
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 3 "$@"
run_tool adapt_ctc "$@"
