#!/usr/bin/env bash
# Runs a command under a title and a growing row of dots, and shows its output only if it fails.
#   step.sh TITLE COMMAND...
log=$(mktemp)
printf '%s ' "$1"
shift
while sleep 2; do printf .; done &
trap 'kill $!; rm -f "$log"' EXIT

"$@" >"$log" 2>&1
status=$?
echo " $SECONDS s"
[ $status = 0 ] || cat "$log" >&2
exit $status
