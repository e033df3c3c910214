#!/usr/bin/env bash
# Copy a model, with a site's text mixed into its language model, and a new graph. The transcripts
# of any <data> count as text. lang/guessed_lexicon.txt lists the pronunciations that were guessed.
#
# Usage: utils/adapt_lm.sh [options] <src-model-dir> <model-dir> [<data>...]
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

text=     # paragraphs, sentences or terms
lexicon=  # pronunciations of new words, and corrections of guesses
held_out= # a data directory to tune on, whose transcripts are left out of --text
method=   # the system whose graph it is; default: as for `noisecomp recognize`

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 1000 "$@"
run_tool adapt_lm "$@"
