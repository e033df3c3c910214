#!/usr/bin/env bash
# Kaldi as a peer: its own steps and programs, with the sizes of its egs/mini_librispeech.
#
# Usage: kaldi.sh KALDI-ROOT RECIPE-DIR train DATA LEXICON ARPA.GZ
#        kaldi.sh KALDI-ROOT RECIPE-DIR decode DATA NAME
# Paths are absolute. DATA has 16-bit WAV files, or a feats.scp made with RECIPE-DIR/conf/mfcc.conf.
# `decode` leaves the words of tri3b in RECIPE-DIR/exp/tri3b/decode_NAME/text.
set -euo pipefail

export KALDI_ROOT=$1 LC_ALL=C
mkdir -p "$2/conf" && cd "$2"
ln -sfn "$KALDI_ROOT/egs/wsj/s5/steps" steps
ln -sfn "$KALDI_ROOT/egs/wsj/s5/utils" utils
echo --use-energy=false >conf/mfcc.conf
touch path.sh # Kaldi's steps insist on one
PATH=$PWD/utils:$KALDI_ROOT/tools/openfst/bin:$PATH
for programs in bin featbin fstbin gmmbin latbin lmbin; do PATH=$KALDI_ROOT/src/$programs:$PATH; done
lm_weight=15 # the best for tri3b on dev

bring_in() {
  local source=$1 data=data/$2
  rm -rf "$data" && mkdir -p "$data"
  cp "$source"/{text,utt2spk,spk2utt} "$data"
  if [[ $3 == features && -f $source/feats.scp ]]; then
    cp "$source/feats.scp" "$data"
  else
    cp "$source/wav.scp" "$data"
    steps/make_mfcc.sh --nj 2 "$data"
  fi
  steps/compute_cmvn_stats.sh "$data"
}

train() {
  local dict=data/dict
  mkdir -p $dict && cp -f "$2" $dict/lexicon.txt && rm -f $dict/lexiconp.txt
  printf '%s\n' SIL SPN >$dict/silence_phones.txt
  echo SIL >$dict/optional_silence.txt
  awk '{for (i = 2; i <= NF; i++) if ($i != "SPN") print $i}' "$2" | sort -u >$dict/nonsilence_phones.txt
  utils/prepare_lang.sh $dict "<UNK>" data/lang_scratch data/lang
  utils/format_lm.sh data/lang "$3" $dict/lexicon.txt data/lang_test

  bring_in "$1" train audio
  utils/subset_data_dir.sh --shortest data/train 500 data/short
  steps/train_mono.sh --nj 2 --boost-silence 1.25 data/short data/lang exp/mono
  steps/align_si.sh --nj 2 --boost-silence 1.25 data/train data/lang exp/mono exp/mono_ali
  steps/train_deltas.sh --boost-silence 1.25 2000 10000 data/train data/lang exp/mono_ali exp/tri1
  steps/align_si.sh --nj 2 data/train data/lang exp/tri1 exp/tri1_ali
  steps/train_lda_mllt.sh --splice-opts "--left-context=3 --right-context=3" 2500 15000 \
    data/train data/lang exp/tri1_ali exp/tri2b
  steps/align_si.sh --nj 2 --use-graphs true data/train data/lang exp/tri2b exp/tri2b_ali
  steps/train_sat.sh 2500 15000 data/train data/lang exp/tri2b_ali exp/tri3b
  utils/mkgraph.sh data/lang_test exp/tri3b exp/tri3b/graph
}

decode() {
  local folder=exp/tri3b/decode_$2
  bring_in "$1" "$2" features
  steps/decode_fmllr.sh --nj 2 --skip-scoring true exp/tri3b/graph "data/$2" "$folder"
  gunzip -c "$folder"/lat.*.gz | lattice-scale --inv-acoustic-scale=$lm_weight ark:- ark:- |
    lattice-best-path ark:- ark,t:- | utils/int2sym.pl -f 2- exp/tri3b/graph/words.txt >"$folder/words"
  mv "$folder/words" "$folder/text"
}

case $3 in
  train) train "${@:4}" ;;
  decode) decode "${@:4}" ;;
  *) echo "$0: give train or decode, not '$3'" >&2 && exit 2 ;;
esac
