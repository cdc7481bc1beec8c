# Numbered stages that resume, for the recipes that rerun papers. Such a recipe sets
#   out      its default folder,
#   stages   an array of names, each with a function stage_NAME,
#   options  an array of its own options, if any: --NAME VALUE sets $NAME,
# and then calls `source stages.sh "$@"` and run_stages. The comment at its top is its --help.
# --quick sets $quick to true, and --until STAGE stops after that stage, given by name or by number.
set -euo pipefail

usage() { sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"; }
refuse() { echo "error: $*" >&2 && exit 2; }

quick=false until=${#stages[@]} default_out=$out
out=
for name in ${options[@]+"${options[@]}"}; do printf -v "$name" ''; done
while [ $# -gt 0 ]; do
  if [ "$1" = --quick ]; then
    quick=true && shift
  elif [ "$1" = --help ] || [ "$1" = -h ]; then
    usage && exit 0
  elif [[ $1 = --* && " out until ${options[*]-} " = *" ${1#--} "* ]]; then
    [ -n "${2-}" ] || refuse "$1 needs a value"
    printf -v "${1#--}" %s "$2" && shift 2
  else
    usage >&2 && refuse "there is no option $1"
  fi
done
if [ -z "$out" ]; then
  out=$default_out
  if $quick; then out=$out-quick; fi
fi
last_stage=
for number in "${!stages[@]}"; do
  if [ "$until" = "${stages[number]}" ] || [ "$until" = $((number + 1)) ]; then last_stage=$number; fi
done
[ -n "$last_stage" ] || refuse "there is no stage $until; the stages are, from 1: ${stages[*]}"

source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
mkdir -p "$out/tables" "$out/done"

# script MODULE [ARGUMENT...] runs recipes/MODULE.py, such as geography.report.
script() { PYTHONPATH=$recipes/..${PYTHONPATH:+:$PYTHONPATH} python -m "recipes.$1" "${@:2}"; }

# once FILE COMMAND... runs the command unless it has written FILE already.
once() { [ -s "$1" ] || "${@:2}"; }

# same_run NAME VALUE refuses to go on with a folder that was begun with another value.
same_run() {
  local file=$out/done/$1.setting
  [ -e "$file" ] || echo "$2" >"$file"
  [ "$(cat "$file")" = "$2" ] || refuse "$out was begun with $1 = $(cat "$file"); choose another --out"
}
same_run quick $quick

# run_stages [TRACK...] calls each unfinished stage, once for each track if there are any, with $track set.
run_stages() {
  local number track marker began
  for ((number = 0; number <= last_stage; number++)); do
    for track in "${@:-}"; do
      marker=$out/done/${stages[number]}${track:+.$track}
      if [ -e "$marker" ]; then continue; fi
      echo "== Stage $((number + 1)) of ${#stages[@]}: ${stages[number]}${track:+, $track}" >&2
      began=$SECONDS
      "stage_${stages[number]}"
      echo "$((SECONDS - began)) s" >"$marker"
    done
  done
}

# Whether --until has left the last stage in.
ran_to_the_end() { [ "$last_stage" = $((${#stages[@]} - 1)) ]; }
