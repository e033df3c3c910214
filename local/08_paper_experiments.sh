#!/usr/bin/env bash
# Stage 8: rerun the papers' studies that conf/papers.yaml lists, and write PAPERS.md.
#
# Usage: local/08_paper_experiments.sh [options]
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

work_dir=.
methods=none     # systems, separated by spaces
method_config=   # YAML with settings under each method's name
grid=quick       # a grid of conf/recipe.yaml
split="test"     # or dev
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 0 0 "$@"
run_tool run_stage papers
