#!/usr/bin/env bash
# Copy a model directory, with its lang, graph and search weights. It replaces <model-dir> in one step.
#
# Usage: utils/copy_model.sh <src-model-dir> <model-dir> [<left-out.txt>]
set -euo pipefail

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 3 "$@"
run_tool copy_model "$@"
