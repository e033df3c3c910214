#!/usr/bin/env bash
# Decode into text, ctm and ali.scp, with a tracker's estimates in noise_track.scp. Prints the WER
# if <data> has text.
#
# Usage: steps/decode.sh [options] <graph-dir> <data> <decode-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

method=          # a system, as in log-add or tgsc+cms; default: what the model was trained for
method_config=   # YAML with settings under each method's name
model=           # default: the directory above <decode-dir>, or the one the graph was made for
noise_sample=    # a few seconds of the noise alone, or an .scp of one for each speaker
noise_track=     # .scp of log-mel noise for each frame, as a tracker writes it
transform_dir=   # adapt by the speakers' transforms in its trans.scp, in one pass
beam=            # this and the next four default to the model's weights, or conf/decode.yaml's
max_active=
lm_weight=
word_penalty=    # cost of each word, in units of log-likelihood
transition_weight=
acwt=            # Kaldi's acoustic scale, as in 0.0833: of --beam if given, else 1 / lm_weight
per_utterance=false # ignore utt2spk: hear each utterance alone, as if it were a separate file
lattice_beam=    # how far behind other paths may be; 0 is quicker, and gives no confidences
min_confidence=0 # leave out the words below this
nbest=0          # write so many sentences for each utterance to <decode-dir>/nbest
write_lattices=  # as lat.JOB.gz, in Kaldi's text form; default: true for an imported model
skip_scoring=false
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false   # refuse all commands in wav.scp
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 3 "$@"
run_tool decode "$@"
