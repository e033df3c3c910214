#!/usr/bin/env bash
# Choose a system's search weights on transcribed speech that the model was not trained on, and
# keep them in <model-dir>/weights.json, where decoding finds them.
#
# Usage: steps/tune_weights.sh [options] <graph-dir> <model-dir> <dev-data>...
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

method=             # a system; default: what the model was trained for
method_config=      # YAML with settings under each method's name
weights="lm_weight word_penalty transition_weight" # which to choose
noise_samples=false # give the system each <dev-data>/noise_sample.scp that there is
for_all=false       # let systems that have no weights of their own use these too
from_stored=false   # start from the model's own weights, and not from the toolkit's
trust_lm=true       # false if the language model may have seen this text: its weight then cannot rise
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false      # refuse all commands in wav.scp
nj=1                # parallel jobs, at most one for each speaker
cmd=run_local.sh    # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 1000 "$@"
run_tool tune_weights "$@"
