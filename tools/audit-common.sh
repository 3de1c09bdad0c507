# shellcheck shell=bash
# What the audit scripts share. Source it. AA_BIN_DIR names a folder of commands to use unbuilt,
# and OPTIONS go to aa-annotate.

# shellcheck source=tools/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
use_commands
analyses=${ANALYSES:-full,andersen,must,strict}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# usage: annotate MODULE OUTPUT [OPTION...]
annotate() {
  local options
  read -ra options <<<"${OPTIONS:-}"
  aa-annotate "$1" -o "$2" --analysis "$analyses" "${options[@]}" "${@:3}" 2>"$work/messages" && return
  echo "FAIL $(basename "$1" .bc): cannot be annotated"
  cat "$work/messages"
  return 1
}

# usage: audit MODULE [OPTION...] [-- ARGUMENT...]
# Prints a line for each points-to analysis, and on failure all that aa-audit said. The run must succeed
# or be stopped, and leave less than the share $unjudged_limit of its checks unjudged. The report is
# left in $work/report.json.
audit() {
  local module=$1 status=0
  shift
  rm -f "$work/report.json"
  aa-audit "$module" --analysis all --report "$work/report.json" "$@" \
    </dev/null >/dev/null 2>"$work/messages" || status=1
  [[ -f $work/report.json ]] && jq --raw-output --arg name "$(basename "$module" .bc)" '
    def percent(part; whole): (10000 * part / ([whole, 1] | max) | round) / 100;
    .runs[]
    | "\($name) \(.analyses[0]): \(.checked) checked, \(percent(.unjudged; .checked + .unjudged))% unjudged, "
    + "\(percent(.targets_seen; .targets_stored))% of targets seen\(if .program.timed_out then ", stopped" else "" end)"
  ' "$work/report.json"
  ((status == 0)) && jq --exit-status --argjson limit "${unjudged_limit:-1}" '.runs | all(
    (.program.exit_code == 0 or .program.timed_out) and
    .unjudged < $limit * (.checked + .unjudged))' "$work/report.json" >/dev/null && return
  echo "FAIL $(basename "$module" .bc)"
  cat "$work/messages"
  return 1
}
