#!/usr/bin/env bash
# Stage 2: make a noisy copy of the test set for each condition. For a multi/ system, also make
# data/train_multi, which hears each training utterance in one of the training conditions.
#
# Usage: local/02_add_noise.sh [options]
set -euo pipefail

work_dir=.
methods=none     # systems, separated by spaces
method_config=   # YAML with settings under each method's name
grid=quick       # a grid of conf/recipe.yaml, or study:NAME for one of conf/papers.yaml
split="test"     # or dev
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/stage.sh
. "$(dirname "$(readlink -f "$0")")/../utils/stage.sh"

reverberate() { call steps/add_reverb.sh --rt60 "$1" --seed "$2" "${jobs[@]}" "$3" "$4"; }
for_each rooms reverberate

shares=()
mix() {
  local keys=$1 source=$2 target=$3 noise=$4 snr=$5 gain=$6 rms=$7 telephone=$8 volume=$9 seed=${10}
  if [[ -n $keys ]]; then
    call utils/subset_data_dir.sh --utt-list "$keys" "${here}data/train" "$source"
    shares+=("$target")
  fi
  call_beside steps/add_noise.sh --noise "$noise" --snr "$snr" --gain "$gain" \
    ${rms:+--speech-rms "$rms"} ${telephone:+--telephone true} ${volume:+--volume "$volume"} \
    --seed "$seed" "${jobs[@]}" "$source" "$target"
}
for_each mixtures mix
if ((${#shares[@]})); then call utils/combine_data.sh "${here}data/train_multi" "${shares[@]}"; fi
