#!/usr/bin/env bash
# Make a model directory of a GMM system that Kaldi trained, with a graph if <kaldi-lang> has a
# G.fst. <train-data> is clean transcribed speech, best what Kaldi trained on, with its audio.
#
# Usage: steps/import_kaldi.sh [options] <train-data> <kaldi-lang> <kaldi-model-dir> <model-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

mfcc_config=conf/mfcc.conf # that Kaldi's features were made with
allow_commands=false       # run any command in wav.scp, and not only known converters
no_pipes=false             # refuse all commands in wav.scp
nj=1                       # parallel jobs, at most one for each speaker
cmd=run_local.sh           # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 4 4 "$@"
run_tool import_kaldi "$@"
