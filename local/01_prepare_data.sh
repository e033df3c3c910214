#!/usr/bin/env bash
# Stage 1: make data/train, data/dev, data/test and data/lang. The recipe's local/prepare.py may
# leave a dict directory and lm.arpa in data/local; without them, each word is a unit and any word
# may follow any other.
#
# Usage: local/01_prepare_data.sh [options]
# shellcheck disable=SC2034  # run_tool passes the options on
set -euo pipefail

work_dir=.
corpora=   # a directory that already holds the corpora

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 0 0 "$@"

data=$work_dir/data
utils=$NOISECOMP_ROOT/utils
"$NOISECOMP_PYTHON" local/prepare.py "${corpora:-$work_dir/download}" "$data"
dict=$data/local/dict
if [[ ! -d $dict ]]; then
  dict=$data/local/word_dict
  "$utils/prepare_word_dict.sh" "$data/train/text" "$dict"
fi
if [[ -f $data/local/lm.arpa ]]; then
  "$utils/prepare_lang.sh" --config conf/lang.conf "$dict" "" "" "$data/local/lang"
  "$utils/format_lm.sh" "$data/local/lang" "$data/local/lm.arpa" "$data/lang"
else
  "$utils/prepare_lang.sh" --config conf/lang.conf "$dict" "" "" "$data/lang"
fi
