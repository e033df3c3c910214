#!/usr/bin/env bash
# Run jobs as Slurm arrays, and cancel them if interrupted. It takes --mem, --time, --gpu,
# --num-threads, --max-jobs-run, and --config for site options (default: conf/slurm.yaml, or
# Kaldi's conf/slurm.conf). --mem is for a whole job, where slurm.pl's is for each thread. The
# calling convention is that of Kaldi's run.pl: JOB becomes each job's number, and a word such as
# '|' or '>' acts as in the shell.
#
# Usage: utils/run_slurm.sh [options] [JOB=1:N] <log-file> <command>...
set -euo pipefail

if [[ ${1:---help} == --help ]]; then
  sed -n '1d; /^#/!q; s/^# \{0,1\}//p' "$0"
  exit $(($# == 0))
fi
# In a subshell, so that the jobs keep the caller's PATH.
# shellcheck source=path.sh
python=$(. "$(dirname "$(readlink -f "$0")")/../path.sh" && echo "$NOISECOMP_PYTHON")
exec "$python" -P -m noisecomp launch slurm "$@"
