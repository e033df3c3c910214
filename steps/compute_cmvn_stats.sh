#!/usr/bin/env bash
# Compute each speaker's mean and variance statistics into <data>/cmvn.scp.
#
# Usage: steps/compute_cmvn_stats.sh [options] <data> [<log-dir> [<cmvn-dir>]]
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 1 3 "$@"
run_tool compute_cmvn_stats "$@"
