#!/usr/bin/env bash
# Quechua from 74 minutes of recordings and their text, with no lexicon: `noisecomp train` with no
# options. Allow an hour of CPU. The systems nnet and whisper need the extra `nnet`.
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
methods="noise-mixture+fmllr nnet"
whisper=true   # also decode with Whisper tiny

# shellcheck source=utils/recipe.sh
. "$(dirname "$0")/utils/recipe.sh"
data=${here}data exp=${here}exp
read -r -d '' -a systems <<<"$(list_work labels)" || true
conditions=(clean outdoor) sets=("$split"{,_outdoor})

trained_for() { if [[ $1 == *nnet* ]]; then echo nnet; else echo none; fi; }

# decode SET SYSTEM, and list SET SYSTEM [CONDITION], which prints its line for the report.
decode() {
  call steps/decode.sh --method "$2" "${settings[@]}" "$exp/$(trained_for "$2")/graph" "$data/$1" \
    "$exp/decode_${2//:/_}/$1"
}
list() { printf '%s\t%s\t%s\t%s\n' "$2" "${3:-$1}" "$data/$1" "$exp/decode_${2//:/_}/$1"; }
on_dev() { "$1" dev "$2"; } # where the value of a swept setting is chosen

if want 0; then 00_download.sh --work-dir "$work_dir" --corpora "$corpora"; fi
if want 1; then "$NOISECOMP_PYTHON" local/prepare.py "${corpora:-$work_dir/download}" "$data"; fi

if want 2; then
  call steps/add_noise.sh --noise "$data/noise/outdoor.$split.wav" --snr 10 --gain recording \
    --start continuous "${jobs[@]}" "$data/$split" "$data/${split}_outdoor"
fi

if want 4; then # each chooses letters, pieces of words, a language model and its search weights
  for method in none nnet; do
    for system in "${systems[@]}"; do
      if [[ $(trained_for "$system") == "$method" ]]; then
        call noisecomp train --method "$method" "${jobs[@]}" "$data/train" "$exp/$method"
        break
      fi
    done
  done
fi

if want 6; then
  for set in "${sets[@]}"; do
    for system in "${systems[@]}"; do
      decode "$set" "$system"
    done
    if $whisper; then # of its languages, Spanish is spelt most like Quechua, and lends it many words
      "$NOISECOMP_PYTHON" "$NOISECOMP_ROOT/local/whisper_peer.py" spanish "$data/$set" "$exp/decode_whisper/$set"
    fi
  done
  for_each swept_systems on_dev decode
fi

if want 7; then
  if $whisper; then systems+=(whisper); fi
  for system in "${systems[@]}"; do
    for index in "${!sets[@]}"; do list "${sets[index]}" "$system" "${conditions[index]}"; done
  done >"$exp/decodes.tsv"
  for_each swept_systems on_dev list >"$exp/dev_decodes.tsv"
  call utils/report.sh --split "$split" --command "$(quoted ./run.sh --split "$split" --methods "$methods")" \
    --methods "$methods" --dev-list "$exp/dev_decodes.tsv" "$exp/decodes.tsv" "$exp" "${here}RESULTS.md"
fi
