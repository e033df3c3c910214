#!/usr/bin/env bash
# For a model that was trained on noisy <data>, learn the clean speech behind it. The result goes in
# <model-dir>/noise_mixture, where noise-mixture finds it. Other methods keep to the model as it was.
#
# Usage: steps/train_noise_adaptive.sh [options] <data> <model-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

num_iters=6
if_noisy=false   # do nothing unless the speech is noisy and, for phones, most speakers say ten seconds
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
run_tool train_noise_adaptive "$@"
