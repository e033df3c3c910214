#!/usr/bin/env bash
# Play a data directory through a room. Each utterance keeps its length, timing and level.
#
# Usage: steps/add_reverb.sh [options] --rir FILE <src-data> <dst-data>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

rir=             # an audio file with the room's impulse response
rt60=            # or make up a room whose echoes fall by 60 dB in this many seconds
seed=0           # of that room
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false   # refuse all commands in wav.scp
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
[[ -n $rir$rt60 && ( -z $rir || -z $rt60 ) ]] || die "give either --rir or --rt60; see $0 --help"
run_tool AddReverb "$@"
