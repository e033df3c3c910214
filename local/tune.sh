#!/usr/bin/env bash
# Print each system's mean WER on the dev set for each combination of search weights. Run it from a
# recipe's directory after stage 1, and put the best under `weights` in conf/recipe.yaml.
#
# Usage: local/tune.sh [options]
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

sweep=word_penalty=0,20,40,60,80 # as in 'lm_weight=10,14 word_penalty=0,20'
work_dir=.
methods=none     # systems, separated by spaces
method_config=   # YAML with settings under each method's name
grid=quick       # a grid of conf/recipe.yaml
split=dev
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 0 0 "$@"
run_tool run_stage tune
