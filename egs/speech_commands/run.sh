#!/usr/bin/env bash
# Five voice commands from new speakers, each clip heard alone, among other words and noises that
# must give no word. Allow ten minutes.
#
# Usage: run.sh [options]
# shellcheck disable=SC2034,SC2154  # utils/recipe.sh reads the options, and sets $here and $jobs
set -euo pipefail

stage=0
stop_stage=    # default: 7
nj=2
cmd=           # default: from cmd.sh
corpora=       # a directory that already holds the corpora
work_dir=      # default: this directory
grid=quick
split="test"   # or dev
method_config= # YAML with settings under each method's name
methods="none noise-mixture" # with the extra `nnet`, add nnet

# shellcheck source=utils/recipe.sh
. "$(dirname "$0")/utils/recipe.sh"
data=${here}data exp=${here}exp model=${here}exp/model
read -r -d '' -a systems <<<"$(list_work labels)" || true
conditions=(clean outdoor_10 events_10)
sets=(dev "$split"{,_outdoor_10,_events_10}) # thresholds are chosen on the first

if want 0; then 00_download.sh --work-dir "$work_dir" --corpora "$corpora"; fi
if want 1; then "$NOISECOMP_PYTHON" local/prepare.py "${corpora:-$work_dir/download}" "$data"; fi

if want 2; then
  for noise in outdoor events; do
    call steps/add_noise.sh --noise "$data/noise/$noise.$split.wav" --snr 10 --gain recording \
      "${jobs[@]}" "$data/$split" "$data/${split}_${noise}_10"
  done
fi

if want 3; then
  for set in "${sets[@]}"; do call steps/make_mfcc.sh "${jobs[@]}" "$data/$set"; done
fi

if want 4 && [[ $methods != nnet ]]; then # as a user would; it hears only the commands
  call noisecomp train "${jobs[@]}" "$data/train" "$model"
fi

if want 5 && [[ $methods == *nnet* ]]; then # the same, with a network on top
  call noisecomp train --method nnet "${jobs[@]}" "$data/train" "$exp/nnet"
fi

if want 6; then # every word is kept, with its confidence, so that any threshold can be scored
  for set in "${sets[@]}"; do
    for system in "${systems[@]}"; do
      if [[ $system == *nnet* ]]; then graph=$exp/nnet/graph; else graph=$model/graph; fi
      call steps/decode.sh --method "$system" --per-utterance true "${settings[@]}" \
        "$graph" "$data/$set" "$exp/decode_${system//:/_}/$set"
    done
    "$NOISECOMP_PYTHON" local/sphinx.py "$data/train/text" "$data/$set" "$exp/decode_pocketsphinx/$set"
  done
fi

if want 7; then
  systems+=(pocketsphinx)
  for system in "${systems[@]}"; do
    folder=$exp/decode_${system//:/_}
    printf '%s\t%s\t%s\t%s\n' "$system" tuning "$data/dev" "$folder/dev"
    for index in "${!conditions[@]}"; do
      set=${sets[index + 1]}
      printf '%s\t%s\t%s\t%s\n' "$system" "${conditions[index]}" "$data/$set" "$folder/$set"
    done
  done >"$exp/decodes.tsv"
  call utils/report_commands.sh --split "$split" --command "$(quoted ./run.sh --split "$split" --methods "$methods")" \
    "$exp/decodes.tsv" "$exp" "${here}RESULTS.md"
fi
