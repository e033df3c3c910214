#!/usr/bin/env bash
# Make a recogniser that needs nothing else: a copy of the models, with their graph and lang. It
# replaces <model-dir> in one step. Any <left-out> files are joined into its left_out.txt.
#
# Usage: utils/export_model.sh [options] <lang> <graph-dir> <src-model-dir> <model-dir> [<left-out>...]
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

with_ctc= # a directory whose CTC model joins them, with its own graph, and recognises by default
models=   # some of those in manifest.json, as in "nnet"; default: all

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 4 1000 "$@"
run_tool export_model "$@"
