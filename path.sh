# shellcheck shell=bash
# Source this from any directory. It puts noisecomp, steps/, utils/ and the stages on PATH.
# In a checkout it first makes or updates .venv; set NOISECOMP_PYTHON to use another environment.

NOISECOMP_ROOT=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
if [[ -z ${NOISECOMP_PYTHON:-} ]]; then
  NOISECOMP_PYTHON=$("$NOISECOMP_ROOT/utils/find_python.sh") || return 1
fi
export NOISECOMP_ROOT NOISECOMP_PYTHON
if [[ :$PATH: != *":$NOISECOMP_ROOT/steps:"* ]]; then
  PATH=$(dirname "$(command -v "$NOISECOMP_PYTHON")"):$NOISECOMP_ROOT/steps:$NOISECOMP_ROOT/utils:$NOISECOMP_ROOT/local:$PATH
  export PATH
fi
