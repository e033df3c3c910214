#!/usr/bin/env bash
# Print Kaldi's %WER and %SER lines, and %CER for letters. They stay in <decode-dir>/wer and cer.
#
# Usage: steps/score.sh [options] <data> <decode-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

nj=1 # this and cmd are accepted as by every step; the work is too small to share out
cmd=run_local.sh

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
run_tool score "$@"
