#!/usr/bin/env bash
# Plot the noise that methods estimated for one utterance beside the true noise, and print their
# tracking errors in dB. Each <dir> is a decode directory, or a data directory from a front end.
#
# Usage: utils/plot_noise.sh [options] <data> <utterance> <picture.png> <dir>...
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

mfcc_config=   # needed only if <data> has no features, and the model's are not the default ones
allow_commands=false # run any command in wav.scp, and not only known converters
no_pipes=false # refuse all commands in wav.scp

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 4 1000 "$@"
run_tool plot_noise "$@"
