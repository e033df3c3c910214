#!/usr/bin/env bash
# Estimate a Witten-Bell n-gram model from transcripts. A name ending in .gz is gzipped.
#
# Usage: utils/train_lm.sh [options] <text> <arpa>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

order=2
lexicon= # also give this lexicon's unseen words some probability

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
run_tool train_lm "$@"
