#!/usr/bin/env bash
# Join data directories.
#
# Usage: utils/combine_data.sh <dst-data> <src-data>...
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false   # refuse all commands in wav.scp

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 100000 "$@"
run_tool combine_data "$@"
