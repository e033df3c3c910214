# shellcheck shell=bash
# What every run.sh sources after its defaults. It reads the options, moves to the recipe's
# directory, sets up the environment and locks the work directory. It gives run.sh `want N`,
# "${options[@]}", which stages 2 and later take, and the functions of calls.sh.
# shellcheck disable=SC2154  # run.sh declares the options

# shellcheck source=utils/parse_options.sh
. "$(dirname "${BASH_SOURCE[0]}")/parse_options.sh"
(($# == 0)) || die "unexpected argument '$1'; put several methods in quotes, and see $0 --help"
[[ $stage$stop_stage =~ ^[0-9]+$ && -n $stage ]] || die "--stage and --stop-stage take a number"

# Paths on the command line are relative to where the user is.
for _name in corpora work_dir method_config lexicon lm; do
  if [[ " ${option_names[*]} " == *" $_name "* && -n ${!_name} && ${!_name} != /* ]]; then printf -v "$_name" %s "$PWD/${!_name}"; fi
done
if [[ $cmd == [!/]* && -f ${cmd%% *} ]]; then cmd="$(printf %q "$PWD")/$cmd"; fi
cd "$(dirname "$0")" || exit 1
work_dir=${work_dir:-$PWD}
stop_stage=${stop_stage:-$((stage > 7 ? stage : 7))}

# shellcheck source=path.sh
. ./path.sh
if [[ -z $cmd ]]; then
  # shellcheck source=egs/fsdd/cmd.sh
  . ./cmd.sh
fi

# shellcheck source=utils/calls.sh
. "$NOISECOMP_ROOT/utils/calls.sh"
if ((stage < 2)); then # a mistyped method should not have to wait for a download
  list_work checked
fi
mkdir -p "$work_dir"
exec 9>"$work_dir/.run.lock"
"$NOISECOMP_PYTHON" -P -m noisecomp tool hold_lock -- 9 "$work_dir"

# shellcheck disable=SC2034  # for run.sh
options=(--work-dir "$work_dir" --methods "$methods" --method-config "$method_config"
  --grid "$grid" --split "$split" --nj "$nj" --cmd "$cmd")

want() { ((stage <= $1 && $1 <= stop_stage)) && echo "== Stage $1"; }
