#!/usr/bin/env bash
# Test whether two decodes differ, by the matched-pairs sentence-segment test (MAPSSWE).
#
# Usage: steps/compare.sh [options] <data> <decode-dir> <decode-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

nj=1 # this and cmd are accepted as by every step; the work is too small to share out
cmd=run_local.sh

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 3 "$@"
run_tool compare "$@"
