#!/usr/bin/env bash
# Stage 0: download the recipe's corpora and check their sums, unless --corpora has them.
#
# Usage: local/00_download.sh [options]
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

work_dir=.
corpora=   # a directory that already holds the corpora
without=   # corpora that this run can do without, separated by spaces

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 0 0 "$@"
run_tool download "$@"
