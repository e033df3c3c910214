#!/usr/bin/env bash
# Write a dict directory in which each word of the transcripts is a unit of its own.
#
# Usage: utils/prepare_word_dict.sh <text> <dict-dir>
set -euo pipefail

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
run_tool prepare_word_dict "$@"
