#!/usr/bin/env bash
# Stage 8: rerun the papers' studies that conf/papers.yaml lists, and write PAPERS.md and PAPERS.csv.
#
# Usage: local/08_paper_experiments.sh [options]
set -euo pipefail

work_dir=.
methods=none     # systems, separated by spaces
method_config=   # YAML with settings under each method's name
grid=quick       # a grid of conf/recipe.yaml, or study:NAME for one of conf/papers.yaml
split="test"     # or dev
nj=1             # parallel jobs, at most one for each speaker
cmd=run_local.sh # job launcher: run_local.sh, run_slurm.sh or one of Kaldi's

# shellcheck source=utils/stage.sh
. "$(dirname "$(readlink -f "$0")")/../utils/stage.sh"

run_study() {
  echo "-- $1"
  for stage in 02_add_noise 03_features 04_train 05_compensate 06_decode; do
    "$stage.sh" "${options[@]}" --grid "$1"
  done
}
for_each studies run_study
ask report_papers
