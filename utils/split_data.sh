#!/usr/bin/env bash
# Split a data directory by speaker into <data>/split<N>/1 to <N>.
#
# Usage: utils/split_data.sh [options] <data> <N>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

per_utt=false # split by utterance, into split<N>utt

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
run_tool split_data "$@"
