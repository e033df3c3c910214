#!/usr/bin/env bash
# Copy a model, with its Gaussians adapted to the audio of <data>: by MAP if that has text, and
# otherwise by MLLR on the words that the model finds.
#
# Usage: steps/adapt_gmm.sh [options] <data> <src-model-dir> <model-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

lang=            # default: lang in <src-model-dir>
num_iters=3      # of MAP, each with new alignments
prior_frames=10  # for which each Gaussian's old mean counts
method=          # without text, the system that finds the words; default: as for `noisecomp recognize`
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false   # refuse all commands in wav.scp
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 3 "$@"
run_tool adapt_gmm "$@"
