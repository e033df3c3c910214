#!/usr/bin/env bash
# Play a data directory through a room. Each utterance keeps its length, timing and level.
#
# Usage: steps/add_reverb.sh [options] --rir FILE <src-data> <dst-data>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

rir=             # an audio file with the room's impulse response
no_pipes=false   # refuse commands in wav.scp
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
[[ -n $rir ]] || die "give --rir; see $0 --help"
run_tool add_reverb "$@"
