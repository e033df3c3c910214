#!/usr/bin/env bash
# Train the clean-speech GMMs that the front ends tgsc and noise-mixture need, from audio alone.
#
# Usage: steps/train_speech_gmm.sh [options] <data> <gmm-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

num_gauss=422    # for tgsc
num_classes=64   # for noise-mixture, whose time grows in step with them
mfcc_config=     # default: that of <data>'s features, or conf/mfcc.conf
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false   # refuse all commands in wav.scp
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
run_tool train_gmm "$@"
