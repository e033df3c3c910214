#!/usr/bin/env bash
# Kaldi as a peer: its own steps and programs, with the sizes of its egs/mini_librispeech.
#
# Usage: kaldi.sh KALDI-ROOT RECIPE-DIR lang LEXICON ARPA.GZ
#        kaldi.sh KALDI-ROOT RECIPE-DIR train DATA
#        kaldi.sh KALDI-ROOT RECIPE-DIR graph MODEL
#        kaldi.sh KALDI-ROOT RECIPE-DIR decode DATA NAME LM-WEIGHT [decode_fmllr.sh's options]
#        kaldi.sh KALDI-ROOT RECIPE-DIR best_path|confidences NAME LM-WEIGHT WORD-PENALTY
#        kaldi.sh KALDI-ROOT RECIPE-DIR decode_tri1 DATA NAME LM-WEIGHT PROGRAM [its options]
# KALDI-ROOT has Kaldi's scripts. Its programs are compiled there, or else on PATH, as from
# conda-forge. Paths are absolute. DATA has 16-bit WAV files, or a feats.scp made with RECIPE-DIR/conf/mfcc.conf.
# Decoding leaves the words in RECIPE-DIR/decodes/NAME/text. KALDI_JOBS, KALDI_RATE, KALDI_LEAVES
# and KALDI_GAUSSIANS change the jobs, the sample rate and the size of all three triphone models.
set -euo pipefail

export KALDI_ROOT=$1 LC_ALL=C
mkdir -p "$2/conf" && cd "$2"
ln -sfn "$KALDI_ROOT/egs/wsj/s5/steps" steps
ln -sfn "$KALDI_ROOT/egs/wsj/s5/utils" utils
printf '%s\n' --use-energy=false "--sample-frequency=${KALDI_RATE:-16000}" >conf/mfcc.conf
touch path.sh # Kaldi's steps insist on one
PATH=$PWD/utils:$KALDI_ROOT/tools/openfst/bin:$PATH
for programs in bin featbin fstbin gmmbin latbin lmbin; do PATH=$KALDI_ROOT/src/$programs:$PATH; done
jobs=${KALDI_JOBS:-2}

bring_in() {
  local source=$1 data=data/$2
  rm -rf "$data" && mkdir -p "$data"
  cp "$source"/{text,utt2spk,spk2utt} "$data"
  if [[ $3 == features && -f $source/feats.scp ]]; then
    cp "$source/feats.scp" "$data"
  else
    cp "$source/wav.scp" "$data"
    steps/make_mfcc.sh --nj "$jobs" "$data"
  fi
  steps/compute_cmvn_stats.sh "$data"
}

lang() {
  local dict=data/dict
  mkdir -p $dict && cp -f "$1" $dict/lexicon.txt && rm -f $dict/lexiconp.txt
  printf '%s\n' SIL SPN >$dict/silence_phones.txt
  echo SIL >$dict/optional_silence.txt
  awk '{for (i = 2; i <= NF; i++) if ($i != "SPN") print $i}' "$1" | sort -u >$dict/nonsilence_phones.txt
  utils/prepare_lang.sh $dict "<UNK>" data/lang_scratch data/lang
  utils/format_lm.sh data/lang "$2" $dict/lexicon.txt data/lang_test
}

train() {
  local small=("${KALDI_LEAVES:-2000}" "${KALDI_GAUSSIANS:-10000}")
  local large=("${KALDI_LEAVES:-2500}" "${KALDI_GAUSSIANS:-15000}")
  bring_in "$1" train audio
  utils/subset_data_dir.sh --shortest data/train 500 data/short
  steps/train_mono.sh --nj 2 --boost-silence 1.25 data/short data/lang exp/mono
  steps/align_si.sh --nj 2 --boost-silence 1.25 data/train data/lang exp/mono exp/mono_ali
  steps/train_deltas.sh --boost-silence 1.25 "${small[@]}" data/train data/lang exp/mono_ali exp/tri1
  steps/align_si.sh --nj 2 data/train data/lang exp/tri1 exp/tri1_ali
  steps/train_lda_mllt.sh --splice-opts "--left-context=3 --right-context=3" "${large[@]}" \
    data/train data/lang exp/tri1_ali exp/tri2b
  steps/align_si.sh --nj 2 --use-graphs true data/train data/lang exp/tri2b exp/tri2b_ali
  steps/train_sat.sh "${large[@]}" data/train data/lang exp/tri2b_ali exp/tri3b
}

graph() { utils/mkgraph.sh data/lang_test "exp/$1" "exp/$1/graph"; }

keep_words() {
  mkdir -p "decodes/$1"
  utils/int2sym.pl -f 2- data/lang_test/words.txt >"decodes/$1/words"
  mv "decodes/$1/words" "decodes/$1/text"
}

decode() {
  local folder=exp/tri3b/decode_$2
  bring_in "$1" "$2" features
  rm -rf "$folder" "$folder.si"
  steps/decode_fmllr.sh --nj "$jobs" --skip-scoring true "${@:4}" exp/tri3b/graph "data/$2" "$folder"
  gunzip -c "$folder"/lat.*.gz | lattice-best-path --lm-scale="$3" ark:- ark,t:- | keep_words "$2"
}

with_penalty() {
  gunzip -c "exp/tri3b/decode_$1"/lat.*.gz | lattice-add-penalty --word-ins-penalty="$2" ark:- ark:-
}

best_path() { with_penalty "$1" "$3" | lattice-best-path --lm-scale="$2" ark:- ark,t:- | keep_words "$1"; }

# Beside the text, as a ctm with six columns.
confidences() {
  with_penalty "$1" "$3" | lattice-to-ctm-conf --inv-acoustic-scale="$2" --confidence-digits=6 ark:- - |
    utils/int2sym.pl -f 5 data/lang_test/words.txt >"decodes/$1/ctm"
}

decode_tri1() {
  local data=data/$2 scale search
  bring_in "$1" "$2" features
  scale=$(awk -v weight="$3" 'BEGIN {print 1 / weight}')
  search=("$4" --acoustic-scale="$scale" --allow-partial=true "${@:5}" exp/tri1/final.mdl exp/tri1/graph/HCLG.fst)
  apply-cmvn --utt2spk="ark:$data/utt2spk" "scp:$data/cmvn.scp" "scp:$data/feats.scp" ark:- | add-deltas ark:- ark:- |
    "${search[@]}" ark:- ark,t:- | keep_words "$2"
}

case $3 in
  lang | train | graph | decode | best_path | confidences | decode_tri1) "${@:3}" ;;
  *) echo "$0: '$3' is not a command; see the top of this file" >&2 && exit 2 ;;
esac
