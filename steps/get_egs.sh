#!/usr/bin/env bash
# Make a network's training examples, for train_nnet.sh --egs-dir: the encoder's frames of corrupted
# copies of the audio, with their alignments. They take 280 MB an hour. Needs the extra `nnet`.
#
# Usage: steps/get_egs.sh [options] <data> <lang> <ali-dir> <egs-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

encoder=         # a name, a folder, or a model that has a network; default: openai/whisper-tiny
noise=           # a recording, or a directory of them, to mix in beside the synthetic noises
num_copies=      # default: as many as make 16 hours, from 1 to 8
first_data=      # a part of <data>; the other utterances are used only by train_nnet.sh --init
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false   # refuse all commands in wav.scp
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 4 4 "$@"
run_tool get_egs "$@"
