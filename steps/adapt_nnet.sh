#!/usr/bin/env bash
# Copy a model, with its network trained further on corrupted copies of <data>. Needs the extra `nnet`.
#
# Usage: steps/adapt_nnet.sh [options] <data> <src-model-dir> <model-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

lang=            # default: lang in <src-model-dir>
noise=           # a recording, or a directory of them, to mix in beside the synthetic noises
num_copies=      # default: as many as make 16 hours, from 1 to 8
num_epochs=1     # over all the copies; more soon learn a little speech by heart
learning_rate=0.001 # at its peak
kl_weight=0.2    # the old network's share of the targets
device=          # cpu or cuda; default: auto, which takes a GPU if it works
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false   # refuse all commands in wav.scp
nj=1             # parallel jobs to encode with, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 3 "$@"
run_tool adapt_nnet "$@"
