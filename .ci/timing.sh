# shellcheck shell=bash
# `step COMMAND...` runs a check under a heading. Every step's time is listed at the end, on failure too.

timings=()
trap 'printf "\n"; printf "%s\n" "${timings[@]}"; printf "%6d s  in all\n" $SECONDS' EXIT

step() {
    printf '\n=== %s\n' "$*"
    local started=$SECONDS status=0 verdict=
    "$@" || { status=$? verdict=' FAILED'; }
    timings+=("$(printf '%6d s  %s' $((SECONDS - started)) "$*$verdict")")
    printf '=== %s s%s\n' $((SECONDS - started)) "$verdict"
    return $status
}
