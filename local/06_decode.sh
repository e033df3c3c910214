#!/usr/bin/env bash
# Stage 6: decode every condition with every system.
#
# Usage: local/06_decode.sh [options]
set -euo pipefail

sweep=           # decode with each combination of weights, as in 'lm_weight=10,14 word_penalty=0,20'
work_dir=.
methods=none     # systems, separated by spaces
method_config=   # YAML with settings under each method's name
grid=quick       # a grid of conf/recipe.yaml, or study:NAME for one of conf/papers.yaml
split="test"     # or dev
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/stage.sh
. "$(dirname "$(readlink -f "$0")")/../utils/stage.sh"

decode() {
  local system=$1 sample=$2 weights model=$4 data=$5 target=$6
  read -r -a weights <<<"$3"
  call_beside steps/decode.sh --method "$system" ${sample:+--noise-sample "$sample"} \
    ${weights[@]+"${weights[@]}"} "${settings[@]}" "$model/graph" "$data" "$target"
}
for_each decodes decode
ask note_decodes # so that stage 7 can tell whether they are up to date
