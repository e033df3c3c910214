# shellcheck shell=bash
# What the stages from 2 on source after their defaults. It reads their options, and gives them
# the functions of calls.sh and some lists of options to pass on.
# shellcheck disable=SC2034,SC2154  # the stage declares the options, and uses the lists

# shellcheck source=utils/step.sh
. "$(dirname "${BASH_SOURCE[0]}")/step.sh"
expect_arguments 0 0 "$@"
# shellcheck source=utils/calls.sh
. "$NOISECOMP_ROOT/utils/calls.sh"

options=(--work-dir "$work_dir" --methods "$methods" --split "$split" "${settings[@]}")
