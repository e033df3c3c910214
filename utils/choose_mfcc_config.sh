#!/usr/bin/env bash
# Write an mfcc.conf that suits <data>: at its own sample rate, up to 16 kHz, and without the bands
# above a radio's or a telephone's if it has no speech there.
#
# Usage: utils/choose_mfcc_config.sh <data> <mfcc.conf>
set -euo pipefail

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 2 2 "$@"
run_tool choose_mfcc_config "$@"
