# shellcheck shell=bash
# How a recipe calls steps: it prints each call as a line that can be pasted into a shell in the
# recipe's directory. Source this after parse_options.sh and path.sh.
# shellcheck disable=SC2154  # the script declares the options

# One warm interpreter serves all the steps of a run; see noisecomp/cli/server.py.
if [[ -z ${NOISECOMP_SERVER:-} ]] && NOISECOMP_SERVER=$(mktemp -d); then
  export NOISECOMP_SERVER
  "$NOISECOMP_PYTHON" -P -m noisecomp serve "$NOISECOMP_SERVER" $$ </dev/null >/dev/null 2>&1 &
  _server=$!
fi

here=${work_dir%/}/ && here=${here#"$PWD"/} # the work directory, as short as it can be typed
# shellcheck disable=SC2034  # the options that steps are given
{
  jobs=(--nj "${nj:-1}" --cmd "${cmd:-run_local.sh}")
  settings=(${method_config:+--method-config "$method_config"} "${jobs[@]}")
}

# quoted WORD...: as a shell would need them.
quoted() {
  local word line=
  for word; do
    if [[ ! $word =~ ^[[:alnum:]_./+=:,@%-]+$ ]]; then
      if [[ $word == *[\'[:cntrl:]]* ]]; then printf -v word %q "$word"; else word="'$word'"; fi
    fi
    line+=" $word"
  done
  echo "${line# }"
}

# call STEP ARGUMENT...
call() {
  quoted "$@"
  "$@"
}

# call_beside STEP ARGUMENT...: as `call`, but beside the calls before it, until `finish_calls`.
# Locally, two at a time fill the gaps between each other's jobs. A cluster's queue takes more.
_running=()
call_beside() {
  local most=16
  if [[ $cmd == run_local.sh* ]]; then most=$((nj > 1 ? 2 : 1)); fi
  finish_calls $((most - 1))
  quoted "$@"
  "$@" </dev/null &
  _running+=($!)
}

# finish_calls [HOW-MANY-MAY-GO-ON]
finish_calls() {
  while ((${#_running[@]} > ${1:-0})); do
    wait "${_running[0]}" || exit
    _running=("${_running[@]:1}")
  done
}

_stop_all() {
  local all=(${_running[@]+"${_running[@]}"} ${_server:+"$_server"})
  if ((${#all[@]})); then
    kill "${all[@]}" 2>/dev/null || true
    wait "${all[@]}" 2>/dev/null || true
  fi
  if [[ -n ${_server:-} ]]; then rm -rf "$NOISECOMP_SERVER"; fi
}
trap _stop_all EXIT

# ask TOOL [ARGUMENT]: run a tool of noisecomp/recipe on the grid that the options describe.
ask() {
  local python
  choose_python
  "${python[@]}" tool "$1" --work_dir="$work_dir" --methods="$methods" --grid="$grid" \
    --method_config="$method_config" --split="$split" --sweep="${sweep:-}" -- "${@:2}"
}

# list_work WHAT: the rows of that function in noisecomp/recipe/listing.py.
list_work() { ask list_work "$1"; }

# for_each WHAT COMMAND...: run the command with the fields of each row added, and finish its calls.
for_each() {
  local _rows _row _fields
  _rows=$(list_work "$1")
  while IFS= read -r -u 3 _row && [[ -n $_row ]]; do
    IFS=$'\x1f' read -r -a _fields <<<"$_row"$'\x1f'
    "${@:2}" "${_fields[@]}" 3<&-
  done 3<<<"$_rows"
  finish_calls
}

# call_report [MORE-LINES [OPTION...]]: utils/report.sh, on the decodes that the options describe.
# A recipe may add lines to its list, and options of its own to the command that it quotes.
# shellcheck disable=SC2120  # most recipes give it no arguments
call_report() {
  local systems command
  mkdir -p "${here}exp"
  list_work results >"${here}exp/decodes.tsv"
  if [[ -n ${1:-} ]]; then printf '%s\n' "$1" >>"${here}exp/decodes.tsv"; fi
  list_work dev_results >"${here}exp/dev_decodes.tsv"
  read -r -d '' -a systems <<<"$methods" || true
  command=$(quoted ./run.sh --grid "$grid" --split "$split" --methods "${systems[*]}" \
    ${method_config:+--method-config "${method_config##*/}"} "${@:2}")
  call utils/report.sh --split "$split" --command "$command" --methods "${systems[*]}" \
    --dev-list "${here}exp/dev_decodes.tsv" "${here}exp/decodes.tsv" "${here}exp" "${here}RESULTS.md"
}
