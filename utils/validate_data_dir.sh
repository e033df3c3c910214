#!/usr/bin/env bash
# Check a data directory by Kaldi's rules.
#
# Usage: utils/validate_data_dir.sh [options] <data>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

no_feats=false # do not require or check feats.scp
no_text=false  # do not require or check text
no_wav=false   # do not require or check wav.scp

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 1 1 "$@"
run_tool validate_data_dir "$@"
