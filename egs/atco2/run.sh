#!/usr/bin/env bash
# Air-traffic radio, whose noise nobody added: the five papers and our network, trained on 39
# minutes, beside two published models. Allow two and a half hours of CPU.
# Get ATCO2's one-hour test set from atco2.org/data, and give --corpora DIR with it in DIR/atco2.
#
# Usage: run.sh [options]
# shellcheck disable=SC2034,SC2154  # utils/recipe.sh reads the options, and sets $here and $jobs
set -euo pipefail

stage=0
stop_stage=    # default: 7
nj=2
cmd=           # default: from cmd.sh
corpora=       # a directory that holds atco2/
lexicon=       # default: CMUdict
work_dir=      # default: this directory
grid=quick
split="test"   # or dev
method_config= # YAML with settings under each method's name, and your own front ends
methods="cms+fmllr residual-em+fmllr kullback-proximal+fmllr particle-filter+fmllr tgsc+cms+fmllr
  kalman+cms+fmllr noise-mixture+fmllr"
# These need the extra `nnet`. Give "" for none.
encoders="openai/whisper-tiny openai/whisper-small" # `noisecomp train` makes a network on each
peers="parakeet whisper"                            # published models, with no training

# shellcheck source=utils/recipe.sh
. "$(dirname "$0")/utils/recipe.sh"
data=${here}data
exp=${here}exp
lang=$data/lang
lang_test=$data/lang_test
dictionary=${lexicon:-$data/local/dict}

# `for_each` runs a call for each set or model that --methods and --grid need, and adds the rest of
# its arguments. Every call is printed in full.

if want 0; then 00_download.sh --work-dir "$work_dir" --corpora "$corpora"; fi # only checks it

if want 1; then # the sets, the lexicon, and a trigram of the training text and general English
  "$NOISECOMP_PYTHON" local/prepare.py "${corpora:-$work_dir/download}" "$data"
  if [[ -z $lexicon ]]; then call utils/prepare_cmudict.sh "$data/train" "$dictionary"; fi
  call utils/prepare_lang.sh --num-nonsil-states 3 "$dictionary" "" "" "$data/local/lang"
  call utils/apply_g2p.sh "$data/local/lang" "$data/train" "$lang"
  call utils/prepare_lang_test.sh "$lang" "$data/train" "$lang_test"
fi

features=(--mfcc-config conf/mfcc.conf)
if want 3; then
  for_each sets call_beside steps/make_mfcc.sh "${features[@]}" "${jobs[@]}"
fi

# One of the models that a system needs, on speech that has been through its front end.
train_model() {
  local kind=$1 system=(--method "$2" "${settings[@]}") train=$3 model=$4 earlier=$5
  case $kind in
    mono) ;; # every system starts from exp/mono, as its alignments hold for any features
    deltas) call steps/train_deltas.sh "${system[@]}" 283 1815 "$train" "$lang" "$exp/mono_ali" "$model" ;;
    lda) call steps/train_lda_mllt.sh "${system[@]}" 283 1815 "$train" "$lang" "$earlier" "$model" ;;
    sat) call steps/train_sat.sh "${system[@]}" 283 1815 "$train" "$lang" "$earlier" "$model" ;;
    nnet) call steps/train_nnet.sh "${jobs[@]}" "$train" "$lang" "$earlier" "$model" ;;
    ctc) call steps/import_ctc.sh "$2" "$model" ;;
    *) die "run.sh does not say how to train $model; add a line for '$kind' to train_model" ;;
  esac
}

if want 4; then
  call steps/train_mono.sh --config "$NOISECOMP_ROOT/conf/train_tied.conf" \
    --method cms --totgauss 1000 --delta-order 2 --speech-prior false "${jobs[@]}" "$data/train" "$lang" "$exp/mono"
  call steps/align_si.sh "${jobs[@]}" "$data/train" "$lang" "$exp/mono" "$exp/mono_ali"
  for_each speech_gmms call_beside steps/train_speech_gmm.sh "${features[@]}" "${jobs[@]}"
  for_each enhanced_training_sets call_beside steps/compensate_feats.sh "${features[@]}" "${settings[@]}"
  for_each training train_model
  for_each noisy_models call steps/train_noise_adaptive.sh "${jobs[@]}"
  for_each graphs call utils/mkgraph.sh "$lang_test"
  for encoder in $encoders; do
    call noisecomp train --method nnet --encoder "$encoder" --lexicon "$dictionary" "${jobs[@]}" \
      "$data/train" "$exp/nnet_${encoder##*/}"
  done
fi

if want 5; then
  for_each enhanced_test_sets call_beside steps/compensate_feats.sh "${features[@]}" "${settings[@]}"
fi

decode() { NOISECOMP_LABEL=$1 call_beside steps/decode.sh --method "$2" "${settings[@]}" "${@:3}"; }

# They have no language model, and so no weights to tune.
decode_peer() {
  case $1 in
    parakeet)
      call steps/import_ctc.sh nvidia/parakeet-ctc-0.6b "$2"
      call steps/decode.sh "${jobs[@]}" "$2/graph" "$data/$split" "$2/decode_$split"
      ;;
    whisper) "$NOISECOMP_PYTHON" "$NOISECOMP_ROOT/local/whisper_peer.py" english "$data/$split" "$2/decode_$split" ;;
    *) die "unknown peer '$1'; give parakeet or whisper" ;;
  esac
}

if want 6; then # every system gets search weights of its own, chosen on dev
  for_each tunings call steps/tune_weights.sh --weights 'lm_weight word_penalty' "${settings[@]}"
  for_each decodes decode
  ask note_decodes # so that stage 7 can tell whether they are up to date
  for encoder in $encoders; do
    model=$exp/nnet_${encoder##*/}
    call steps/tune_weights.sh --weights 'lm_weight word_penalty' "${jobs[@]}" "$model/graph" "$model" "$data/dev"
    call steps/decode.sh "${jobs[@]}" "$model/graph" "$data/$split" "$model/decode_$split"
  done
  for peer in $peers; do decode_peer "$peer" "$exp/$peer"; done
fi

# list SYSTEM FOLDER: its line for the report.
list() { printf '%s\t%s\t%s\t%s\n' "$1" "$split" "$data/$split" "$exp/$2/decode_$split"; }
if want 7; then
  others=$(
    for encoder in $encoders; do list "nnet on ${encoder##*/}" "nnet_${encoder##*/}"; done
    for peer in $peers; do list "$peer" "$peer"; done
  )
  call_report "$others" ${lexicon:+--lexicon "${lexicon##*/}"} --encoders "$encoders" --peers "$peers"
fi
