#!/usr/bin/env bash
# Mix noise into a data directory at a stated SNR. The noise runs on through each speaker's
# utterances. The result also has true_noise.scp, and noise_sample.scp with the four seconds before
# each speaker starts. With a gain for each utterance, utt_noise_sample.scp has those before each.
#
# Usage: steps/add_noise.sh [options] --noise FILE|NAME --snr DB <src-data> <dst-data>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

noise=           # an audio file, or white, pink, bursts, machines, rect, chirp, chirp-slow or chirp-fast
snr=             # in dB
gain=utterance   # set the SNR for each utterance, or once against the whole noise `recording`
speech_rms=      # speech level on the 16-bit scale; measured if not given
telephone=false  # pass the mixture through a telephone-band filter
volume=0         # gain of the mixture in dB
start=random     # of each speaker's noise; or `continuous`, where the last speaker's ended
seed=0
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false   # refuse all commands in wav.scp
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
[[ -n $noise && -n $snr ]] || die "give --noise and --snr; see $0 --help"
run_tool AddNoise "$@"
