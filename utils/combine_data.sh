#!/usr/bin/env bash
# Join data directories.
#
# Usage: utils/combine_data.sh <dst-data> <src-data>...
set -euo pipefail

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 100000 "$@"
run_tool combine_data "$@"
