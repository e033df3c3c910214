#!/usr/bin/env bash
# Estimate an n-gram model from transcripts or text. A name ending in .gz is gzipped.
#
# Usage: utils/train_lm.sh [options] <text> <arpa>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

order=2
smoothing=kneser-ney # modified and interpolated; or witten-bell
prune=0              # drop n-grams that raise perplexity by less than this share, as in 1e-7
keys=auto            # true if each line starts with a key, false for plain sentences
lexicon=             # also give this lexicon's unseen words some probability
oov=                 # count the words that the lexicon lacks as this word

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
run_tool train_lm "$@"
