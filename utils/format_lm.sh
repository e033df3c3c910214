#!/usr/bin/env bash
# Copy a lang directory, and add an ARPA model of any order, plain or gzipped, as G.fst. Kaldi's
# <lexicon> argument is accepted and not needed.
#
# Usage: utils/format_lm.sh <lang> <arpa> [<lexicon>] <new-lang>
set -euo pipefail

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 4 "$@"
run_tool format_lm "$1" "$2" "${!#}"
