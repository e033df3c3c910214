#!/usr/bin/env bash
# Score decodes, print their table, and write it to <markdown>, with results.csv, report.html,
# wer.png and wer_snr.png in <report-dir>. Each line of <list> has a system, a condition, a data
# directory and a decode directory, with tabs between them.
#
# Usage: utils/report.sh [options] <list> <report-dir> <markdown>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

recipe=conf/recipe.yaml # gives the title, the description, the baseline and the means
split="test"            # what to call the set
command=                # to quote as the one that made the results
allow_commands=false    # run any command in wav.scp, and not only known converters
no_pipes=false          # refuse all commands in wav.scp

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 3 "$@"
run_tool report "$@"
