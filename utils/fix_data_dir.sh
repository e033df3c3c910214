#!/usr/bin/env bash
# Sort a data directory and remove what is duplicated or incomplete. It lists what it removes, and
# keeps the old files in <data>/.backup.
#
# Usage: utils/fix_data_dir.sh <data>
set -euo pipefail

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 1 1 "$@"
run_tool fix_data_dir "$@"
