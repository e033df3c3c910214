#!/usr/bin/env bash
# Copy a lang directory, with a language model that is estimated from <data>/text: a trigram in
# which every word can occur or, for letters, a 4-gram of pieces of words. It is kept as lm.arpa.gz.
#
# Usage: utils/prepare_lang_test.sh [options] <lang> <data> <new-lang>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

lm_text=             # more sentences, one on each line
held_out=            # a data directory to tune on, whose transcripts are left out of --lm-text
general_english=true # mix it into a trigram, if that predicts held-out sentences better

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 3 "$@"
run_tool prepare_lang_test "$@"
