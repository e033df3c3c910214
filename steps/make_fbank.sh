#!/usr/bin/env bash
# Compute filter-bank features into <data>/feats.scp, with their log-mel energies in logmel.scp.
#
# Usage: steps/make_fbank.sh [options] <data> [<log-dir> [<feat-dir>]]
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

fbank_config=    # Kaldi's options; default: conf/fbank.conf, or else ours at the audio's rate
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false   # refuse all commands in wav.scp
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 1 3 "$@"
run_tool make_features fbank "$@"
