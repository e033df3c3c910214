#!/usr/bin/env bash
# Train small systems with Kaldi's programs alone: mono, tri (deltas) and sat (LDA and fMLLR).
# Run it in a folder that has mfcc.conf, train/, test/ and the text files of lang/.
set -euo pipefail
export LC_ALL=C

for set in train test; do
  compute-mfcc-feats --config=mfcc.conf scp:$set/wav.scp ark:- |
    copy-feats --compress=true ark:- ark,scp:$set/feats.ark,$set/feats.scp
  compute-cmvn-stats --spk2utt=ark:$set/spk2utt scp:$set/feats.scp ark:- |
    apply-cmvn --utt2spk=ark:$set/utt2spk ark:- scp:$set/feats.scp ark:$set/normalised.ark
  add-deltas ark:$set/normalised.ark ark:$set/mono.ark
  add-deltas --delta-order=1 --delta-window=3 ark:$set/normalised.ark ark:$set/tri.ark
  splice-feats --left-context=3 --right-context=2 ark:$set/normalised.ark ark:$set/spliced.ark
done
fstcompile lang/L.txt | fstarcsort --sort_type=olabel >lang/L.fst
fstcompile lang/G.txt | fstarcsort >lang/G.fst
mkdir mono tri sat
echo "--delta-order=1 --delta-window=3" >tri/delta_opts
echo "--left-context=3 --right-context=2" >sat/splice_opts

graphs() { compile-train-graphs "$1/tree" "$1/final.mdl" lang/L.fst ark:train/text.int "ark:$1/fsts"; }

# iterate MODEL FEATURES GAUSSIANS...
iterate() {
  for gaussians in "${@:3}"; do
    gmm-acc-stats-ali "$1/final.mdl" "ark:$2" "ark:$1/ali" "$1/stats"
    gmm-est --min-gaussian-occupancy=3 --mix-up="$gaussians" "$1/final.mdl" "$1/stats" "$1/final.mdl"
    gmm-align-compiled --acoustic-scale=0.1 --self-loop-scale=0.1 --beam=100 \
      "$1/final.mdl" "ark:$1/fsts" "ark:$2" "ark:$1/ali"
  done
}

# tie MODEL FEATURES EARLIER-MODEL [options of acc-tree-stats]
tie() {
  acc-tree-stats "${@:4}" "$3/final.mdl" "ark:$2" "ark:$3/ali" "$1/stats"
  cluster-phones "$1/stats" lang/sets.int "$1/questions"
  cat lang/places.int >>"$1/questions"
  compile-questions lang/topo "$1/questions" "$1/compiled"
  build-tree --max-leaves=70 --thresh=20 --cluster-thresh=0 "$1/stats" lang/roots.int "$1/compiled" lang/topo "$1/tree"
  gmm-init-model "$1/tree" "$1/stats" lang/topo "$1/final.mdl"
  convert-ali "$3/final.mdl" "$1/final.mdl" "$1/tree" "ark:$3/ali" "ark:$1/ali"
  graphs "$1"
  iterate "$1" "$2" 90 120 150 0
}

gmm-init-mono --shared-phones=lang/sets.int --train-feats=ark:train/mono.ark lang/topo 39 mono/final.mdl mono/tree
graphs mono
align-equal-compiled ark:mono/fsts ark:train/mono.ark ark:mono/ali
iterate mono train/mono.ark 0 0 0 0 50 60 70 80 90 0
tie tri train/tri.ark mono # here silence has contexts too

ali-to-post ark:tri/ali ark:sat/post
acc-lda tri/final.mdl ark:train/spliced.ark ark:sat/post sat/stats
est-lda --dim=24 sat/final.mat sat/stats
for set in train test; do transform-feats sat/final.mat ark:$set/spliced.ark ark:$set/sat.ark; done
tie sat train/sat.ark tri --ci-phones=1
ali-to-post ark:sat/ali ark:sat/post
gmm-est-fmllr --spk2utt=ark:train/spk2utt sat/final.mdl ark:train/sat.ark ark:sat/post ark:sat/trans
transform-feats --utt2spk=ark:train/utt2spk ark:sat/trans ark:train/sat.ark ark:train/adapted.ark
iterate sat train/adapted.ark 0 0
ali-to-post ark:sat/ali ark:- |
  gmm-acc-stats-twofeats sat/final.mdl ark:train/adapted.ark ark:train/sat.ark ark:- sat/stats
gmm-est --remove-low-count-gaussians=false sat/final.mdl sat/stats sat/final.alimdl

# decoding_graph MODEL [options of fstcomposecontext]
decoding_graph() {
  fsttablecompose lang/L.fst lang/G.fst | fstdeterminizestar --use-log=true |
    fstcomposecontext "${@:2}" "$1/labels" | fstarcsort >"$1/CLG.fst"
  make-h-transducer "$1/labels" "$1/tree" "$1/final.mdl" | fsttablecompose - "$1/CLG.fst" |
    add-self-loops --self-loop-scale=0.1 --reorder=true "$1/final.mdl" >"$1/HCLG.fst"
}
decoding_graph mono --context-size=1 --central-position=0
decoding_graph tri
decoding_graph sat
