#!/usr/bin/env bash
# Install the committed code outside the checkout, and use it as the README says.
set -euo pipefail

root=$(dirname "$(dirname "$(readlink -f "$0")")")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset NOISECOMP_PYTHON NOISECOMP_ROOT
PATH=$(tr : '\n' <<<"$PATH" | grep -vF "$root/" | paste -sd :)

python3 -m venv env
env/bin/pip wheel --quiet --no-deps --wheel-dir dist "git+file://$root"
wheel=$(echo dist/*.whl)
env/bin/pip install --quiet --no-compile --constraint "$root/constraints.txt" "${wheel}[demo]"

env/bin/noisecomp init --from synth "my recipe"
"my recipe/run.sh" --methods "none log-add"
env/bin/noisecomp train --num-iters 10 --nj 2 "my recipe/data/train" model
mkdir decode
env/bin/noisecomp recognize --model model "my recipe/data/test" >decode/text
"my recipe/steps/score.sh" "my recipe/data/test" decode
awk '/^%WER/ { good = $2 < 10 } END { exit !good }' decode/wer
