# shellcheck shell=bash
# check_demo BINARY VEHICLES FLAG...: runs a demo, and checks it against the fleet's own counts.

.ci/need jq

# Of n intervals, at most 5 % miss on average. The bound adds enough that chance never fails it.
check_demo() {
    "$1" demo --format json "${@:3}" | jq --exit-status --argjson vehicles "$2" '
        (.estimates | length) as $n
        | ([.estimates[] | select(.truth < .low or .truth > .high)] | length) as $missed
        | {status, accepted, seconds, values: $n, missed: $missed},
          (.status == "released" and .accepted == $vehicles and .rejected == 0
           and $missed <= 0.05 * $n + ($n | sqrt) + 1)'
}
