#!/usr/bin/env bash
# Rescore lattices with another language model, which may be too large for a graph. <old-lang> is
# the lang that the graph was made from, and <new-lm> an ARPA file or another lang directory.
# Prints the WER if <data> has text.
#
# Usage: steps/lmrescore.sh [options] <old-lang> <new-lm> <data> <decode-dir> <new-decode-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

lm_weight=    # this and the next default to those of the decoding
word_penalty=
skip_scoring=false
nj=1          # this and cmd are accepted as by every step; one process holds the model
cmd=run_local.sh

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 5 5 "$@"
run_tool lmrescore "$@"
