#!/usr/bin/env bash
# Score decodes of voice commands by misses and false alarms, and write the table to <markdown>,
# with results.csv, report.html and detection.png in <report-dir>. An utterance with no words in its
# text is to give none. <list> is as for report.sh, and each decode needs a ctm with confidences.
# A system's line for the condition `tuning` serves only to choose its threshold.
#
# Usage: utils/report_commands.sh [options] <list> <report-dir> <markdown>
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

false_alarms=13         # percent, at the chosen threshold on the tuning set
recipe=conf/recipe.yaml # gives the title and the description
split="test"            # what to call the set
command=                # to quote as the one that made the results

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 3 3 "$@"
run_tool report_commands "$@"
