#!/usr/bin/env bash
# Print the WER of stored lattices for each pair of weights, best first, and keep the lines in
# <decode-dir>/sweep.txt. Far from the decoding's own weights, the lattices lack the best paths.
#
# Usage: steps/sweep_weights.sh [options] <data> <decode-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

lm_weights=     # as in 10,12,14; default: the decoding's, and a fifth less and more
word_penalties= # default: the decoding's, and 10 less and more
nj=1            # this and cmd are accepted as by every step; the work is too small to share out
cmd=run_local.sh

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
run_tool sweep_weights "$@"
