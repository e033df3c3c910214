#!/usr/bin/env bash
# Build the decoding graph. Without <lang>/G.fst, any word may follow any word.
#
# Usage: utils/mkgraph.sh [options] <lang> <model-dir> <graph-dir>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

mono=false # accepted as in older Kaldi recipes; the model's tree decides

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 3 "$@"
run_tool make_graph "$@"
