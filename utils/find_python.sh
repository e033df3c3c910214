#!/usr/bin/env bash
# Print the Python that runs noisecomp. In a checkout, make or update .venv first.
#
# Usage: utils/find_python.sh
set -euo pipefail

root=$(dirname "$(dirname "$(readlink -f "$0")")")
venv=$root/.venv

if [[ ! -f $root/pyproject.toml || (! -w $root && ! -d $venv) ]]; then
  # Installed as <prefix>/lib/pythonX.Y/site-packages/noisecomp/share, or a read-only checkout.
  prefix=${root%/lib*/python*}
  for python in "$prefix/bin/python3" python3 python; do
    if "$python" -P -c 'import noisecomp, sys; print(sys.executable)' 2>/dev/null; then exit 0; fi
  done
  echo "error: no Python on PATH has noisecomp; activate its environment or set NOISECOMP_PYTHON" >&2
  exit 1
fi

wanted=$(cat "$root/pyproject.toml" "$root/constraints.txt" - <<<"$root" | cksum)
is_ready() { [[ -x $venv/bin/python && -f $venv/.ready && $(<"$venv/.ready") == "$wanted" ]]; }

if ! is_ready; then
  for python in python3 python3.13 python3.12 python3.11 ""; do
    if [[ -z $python ]]; then
      echo "error: noisecomp needs Python 3.11 or newer; install it and put it on PATH" >&2
      exit 1
    fi
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then break; fi
  done
  exec 8>"$root/.venv.lock" # held until this script ends, so two first runs do not collide
  "$python" -P -c 'import fcntl; fcntl.flock(8, fcntl.LOCK_EX)'
  if ! is_ready; then
    echo "Setting up $venv; this happens once and takes a minute or so." >&2
    "$python" -P -m venv "$venv" >&2
    "$venv/bin/python" -P -m pip install --quiet --disable-pip-version-check \
      --constraint "$root/constraints.txt" --editable "${root}[demo,test]" >&2
    echo "$wanted" >"$venv/.ready"
  fi
fi
echo "$venv/bin/python"
