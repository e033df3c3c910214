#!/usr/bin/env bash
# Stage 1: make data/train, data/dev, data/test and data/lang. The recipe's local/prepare.py may
# leave a dict directory and lm.arpa in data/local; without them, each word is a unit and any word
# may follow any other.
#
# Usage: local/01_prepare_data.sh [options]
set -euo pipefail

work_dir=.
corpora=   # a directory that already holds the corpora

# shellcheck source=utils/step.sh
. "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
expect_arguments 0 0 "$@"
# shellcheck source=utils/calls.sh
. "$NOISECOMP_ROOT/utils/calls.sh"

data=${here}data
"$NOISECOMP_PYTHON" local/prepare.py "${corpora:-$work_dir/download}" "$data"
dict=$data/local/dict
if [[ ! -d $dict ]]; then
  dict=$data/local/word_dict
  call utils/prepare_word_dict.sh "$data/train/text" "$dict"
fi
if [[ -f $data/local/lm.arpa ]]; then
  call utils/prepare_lang.sh --config conf/lang.conf "$dict" "" "" "$data/local/lang"
  call utils/format_lm.sh "$data/local/lang" "$data/local/lm.arpa" "$data/lang"
else
  call utils/prepare_lang.sh --config conf/lang.conf "$dict" "" "" "$data/lang"
fi
