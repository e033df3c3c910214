#!/usr/bin/env bash
# Print each system's mean WER on the dev set for each combination of search weights. Run it from a
# recipe's directory after stage 1, and put the best under `weights` in conf/recipe.yaml.
#
# Usage: local/tune.sh [options]
set -euo pipefail

sweep=word_penalty=0,20,40,60,80 # as in 'lm_weight=10,14 word_penalty=0,20'
work_dir=.
methods=none     # systems, separated by spaces
method_config=   # YAML with settings under each method's name
grid=quick       # a grid of conf/recipe.yaml, or study:NAME for one of conf/papers.yaml
split=dev
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/stage.sh
. "$(dirname "$(readlink -f "$0")")/../utils/stage.sh"

for stage in 02_add_noise 03_features 04_train 05_compensate; do
  "$stage.sh" "${options[@]}" --grid "$grid"
done
06_decode.sh "${options[@]}" --grid "$grid" --sweep "$sweep"
ask print_sweep
