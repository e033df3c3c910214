#!/usr/bin/env bash
# Run the tests, setting up the environment first if need be. Arguments go to pytest.
set -euo pipefail

cd "$(dirname "$(readlink -f "$0")")/.."
# shellcheck source=path.sh
. ./path.sh
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
exec "$NOISECOMP_PYTHON" -m pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder "$@"
