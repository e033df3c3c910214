#!/usr/bin/env bash
# Run jobs on this machine. It takes --num-threads and --max-jobs-run, and ignores options that
# only a cluster needs. The calling convention is that of Kaldi's run.pl: JOB becomes each job's
# number, and a word such as '|' or '>' acts as in the shell.
#
# Usage: utils/run_local.sh [options] [JOB=1:N] <log-file> <command>...
set -euo pipefail

if [[ ${1:---help} == --help ]]; then
  sed -n '1d; /^#/!q; s/^# \{0,1\}//p' "$0"
  exit $(($# == 0))
fi
# In a subshell, so that the jobs keep the caller's PATH.
# shellcheck source=path.sh
python=$(. "$(dirname "$(readlink -f "$0")")/../path.sh" && echo "$NOISECOMP_PYTHON")
exec "$python" -P -m noisecomp launch local "$@"
