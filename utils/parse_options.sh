# shellcheck shell=bash
# Source this after a script's defaults to read its options, as in Kaldi.
#
# Each `name=default` line above the `.` line is an option: --name value or --name=value sets it,
# and a true/false one may stand alone. --config FILE takes lines of name=value, which the command
# line overrides; the file is read, never run. --help prints the script's opening comment and
# defaults. Afterwards "$@" holds the arguments, and "${option_names[@]}" the options' names.

_script=${BASH_SOURCE[${#BASH_SOURCE[@]} - 1]}
_root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
option_names=()
while IFS= read -r _line && [[ $_line != ". "* && $_line != "source "* ]]; do
  if [[ $_line =~ ^([a-z_][a-z0-9_]*)= ]]; then option_names+=("${BASH_REMATCH[1]}"); fi
done <"$_script"

usage() {
  sed -n '1d; /^# shellcheck/d; /^#/!q; s/^# \{0,1\}//p' "$_script"
  echo
  echo "Options, with their defaults:"
  sed -n '/^\. /q; s/^  /      /p; s/^\([a-z_][a-z0-9_]*\)=/  --\1=/p' "$_script" |
    sed -e ':a' -e 's/^\(  --[a-z0-9-]*\)_/\1-/' -e 'ta'
  echo "  --config=FILE  # options as lines of name=value"
}

die() {
  echo "error: $*" >&2
  exit 1
}

# choose_python: set "${python[@]}" to what runs noisecomp; within a run, its warm interpreter.
choose_python() {
  python=("$NOISECOMP_PYTHON" -P -m noisecomp)
  if [[ -n ${NOISECOMP_SERVER:-} ]]; then python=("$NOISECOMP_PYTHON" -S "$_root/utils/warm_client.py"); fi
}

_is_option() { [[ " ${option_names[*]:-} " == *" $1 "* && $1 != *" "* ]]; }

# _find_kaldi_option NAME: set _takes, _action and _advice from conf/kaldi_options.txt.
_find_kaldi_option() {
  local _scripts _names _step
  _step=$(basename "$(readlink -f "$_script")" .sh)
  while read -r _scripts _names _takes _action _advice; do
    # shellcheck disable=SC2053  # the first column is a pattern
    if [[ $_scripts != "#" && $_step == $_scripts && ,$_names, == *,"${1//_/-}",* ]]; then return; fi
  done <"$_root/conf/kaldi_options.txt"
  return 1
}

# _set_option WHERE --NAME VALUE
_set_option() {
  local _name=${2#--}
  _name=${_name//-/_}
  if _is_option "$_name"; then
    printf -v "$_name" %s "$3"
  elif ! _find_kaldi_option "$_name"; then
    die "$1: unknown option $2; see $0 --help"
  elif [[ $_action == ignored || $3 =~ ^(false)?$ ]]; then
    echo "notice: Kaldi's --${_name//_/-} is ignored: $_advice" >&2
  else
    die "$1: Kaldi's --${_name//_/-} is not taken: $_advice"
  fi
}

_given=()
_arguments=()
while (($#)); do
  case $1 in
    -h | --help) usage && exit 0 ;;
    --) shift && _arguments+=("$@") && break ;;
    --*=*) _given+=("${1%%=*}" "${1#*=}") ;;
    --*)
      _name=${1#--}
      _name=${_name//-/_}
      _takes=value
      if _is_option "$_name"; then
        if [[ ${!_name:-} =~ ^(true|false|auto)$ ]]; then _takes=switch; fi
      elif [[ $_name != config ]]; then
        _find_kaldi_option "$_name" || die "unknown option $1; see $0 --help"
      fi
      if [[ $_takes == switch && ! ${2:-} =~ ^(true|false|auto)$ ]]; then
        _given+=("$1" true)
      else
        (($# > 1)) || die "$1 needs a value; see $0 --help"
        _given+=("$1" "$2")
        shift
      fi
      ;;
    *) _arguments+=("$1") ;;
  esac
  shift
done

for ((_i = 0; _i < ${#_given[@]}; _i += 2)); do
  if [[ ${_given[_i]} == --config && -n ${_given[_i + 1]} ]]; then
    # shellcheck source=path.sh
    . "$_root/path.sh"
    choose_python
    _lines=$("${python[@]}" tool print_options -- "${_given[_i + 1]}") || exit 1
    while IFS= read -r _line; do
      if [[ -n $_line ]]; then _set_option "${_given[_i + 1]}" "${_line%%=*}" "${_line#*=}"; fi
    done <<<"$_lines"
  fi
done
for ((_i = 0; _i < ${#_given[@]}; _i += 2)); do
  if [[ ${_given[_i]} != --config ]]; then _set_option "$0" "${_given[_i]}" "${_given[_i + 1]}"; fi
done
set -- ${_arguments[@]+"${_arguments[@]}"}
