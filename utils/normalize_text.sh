#!/usr/bin/env bash
# Copy a data directory, without its features, and write its transcripts in the lexicon's words:
# in their case, and without punctuation. Tags and numerals stay as they are.
#
# Usage: utils/normalize_text.sh [options] <lang|model-dir> <src-data> <dst-data>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

keep_case=false # if the transcripts are all in one

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 3 "$@"
run_tool normalize_text "$@"
