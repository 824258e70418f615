# shellcheck shell=bash disable=SC2154 # `run` sets number, old, new, aggregators, relay and release.
# Fleets and agents of both releases, and the checks on their counts.
#
# The fleets answer three queries. `whole` has one epoch that stays open through every upgrade.
# `exact` and `noisy` have an epoch for each. The agents answer `map`, which has short epochs.
# If the old release has other schemes, the fleets also answer `exact-SCHEME` and the agents `map-SCHEME`.

FLEET=40

# `tree` takes exactly two aggregators.
schemes() { if ((${#aggregators[@]} == 2)); then echo prio3 tree; else echo prio3; fi; }

common_schemes() { if ((number > 1)); then schemes; fi; }

begin_counting() {
    local scheme
    stage=0
    for scheme in $(common_schemes); do
        publish_file "$old" "exact-$scheme" "scheme = \"$scheme\"" 'epoch = "1s"' 'epsilon = "none"' \
            'mechanism = { kind = "xyz", sampling = 0.45 }' "$(categories 5)"
        publish_file "$old" "map-$scheme" "scheme = \"$scheme\"" 'epoch = "2s"' 'epsilon = "none"' "$CELLS"
    done
    publish_file "$old" whole 'epoch = "1h"' 'epsilon = "none"' "$(categories 100)"
    publish_file "$old" exact 'epoch = "1s"' 'epsilon = "none"' "$(categories 5)"
    publish_file "$old" noisy 'epoch = "1s"' 'epsilon = 1' "$(categories 5)"
    publish_file "$old" map 'epoch = "2s"' 'epsilon = "none"' "$CELLS" "$TRUTHFUL"
    equip old-agent "$old" 20.5
    equip new-agent "$new" 22.5
}

categories() { echo "domain = { kind = \"categories\", values = [$(seq -s, -f '"v%.0f"' "$1")] }"; }

CELLS='domain = { kind = "grid", south = 10, north = 11, west = 20, east = 24, rows = 1, columns = 4 }'
# These dice all but never lie.
TRUTHFUL='mechanism = { kind = "randomized-response", truthful = 0.99999999, random_yes = 0.5 }'

# write_query NAME LINE...
write_query() {
    printf '%s\n' "name = \"$1\"" 'min_participants = 2' "${@:2}" >"$1.toml"
}

# publish_file BINARY NAME LINE...: its epoch 0 begins now, and any cohorts fill many times.
publish_file() {
    if [[ $3 == scheme* ]]; then write_query "${@:2}"; else write_query "${@:2}" 'cohort_size = 16'; fi
    eventually shows '.state == "active"' \
        "$1" query publish "$2.toml" --start "$(date --utc +%FT%TZ)"
}

# enrol GROUP COUNT: each operator uses the release that it runs.
enrol() {
    local party
    seq --format "$1-%.0f" "$2" >names.txt
    for party in "${aggregators[@]}"; do
        "${release[$party]}" enroll issue --config "$party/aggregator.toml" --file names.txt --no-header \
            --output "$1.$party.csv" 2>>commands.log
    done
}

# equip NAME BINARY LONGITUDE: starts an agent that stays in one cell.
equip() {
    enrol "$1" 1
    "$2" enroll gather "$1".*.csv --output "$1.tokens" &>>commands.log
    echo "{\"lat\": 10.5, \"lon\": $3}" >"$1.jsonl"
    cat >"$1.toml" <<CONFIG
credentials = "$1.tokens"
state = "$1"
poll = "1s"
$(if [[ $relay ]]; then echo "relay = '$relay'"; fi)
source = { path = "$1.jsonl", stale_after = "1h" }
[policy]
least_participants = 2
greatest_epsilon = "none"
daily_epsilon = "none"
greatest_repeats = "none"
CONFIG
    release[$1]=$2
    start_agent "$1"
}

start_agent() { launch "$1" "${release[$1]}" vehicle --config "$1.toml"; }

agent_shows() { shows "$2" "${release[$1]}" vehicle status --config "$1.toml"; }

# upload GROUP BINARY: new vehicles answer the fleets' queries, and note what their dice sampled.
upload() {
    local target scheme
    seq $FLEET | awk 'BEGIN { print "answer" } { print "v" $1 * $1 % 7 % 5 + 1 }' >"$1.answers"
    for target in whole:0 "exact:$stage" "noisy:$stage"; do send "$1" "$2" "$target"; done
    for scheme in $(common_schemes); do
        send "$1" "$2" "exact-$scheme:$stage" ${relay:+--connections relay --relay "$relay"}
    done
}

# send GROUP BINARY QUERY:EPOCH FLAG...
send() {
    "$2" fleet --query "${3%:*}" --epoch "${3#*:}" --tokens "$1".*.csv --input "$1.answers" --format json \
        "${@:4}" >"$3.$1.sent" 2>>commands.log
}

# Runs a command in the middle of an epoch: after some reports, during others, and before the rest.
count_across() {
    local group scheme
    for group in before-{old,new} during-{old,new} after-{old,new}; do enrol "$stage-$group" $FLEET; done
    upload "$stage-before-old" "$old"
    upload "$stage-before-new" "$new"
    launch during-old upload "$stage-during-old" "$old"
    launch during-new upload "$stage-during-new" "$new"
    "$@"
    for group in during-{old,new}; do
        wait "${running[$group]}" || fail "the fleet $group did not get through"
        unset "running[$group]"
    done
    upload "$stage-after-old" "$old"
    upload "$stage-after-new" "$new"

    is_exact exact "$stage"
    # A client gives a result only if every aggregator drew the same noise.
    conclude noisy "$stage" $((6 * FLEET))
    agents_are_counted map
    for scheme in $(common_schemes); do
        is_exact "exact-$scheme" "$stage"
        agents_are_counted "map-$scheme"
    done
    stage=$((stage + 1))
}

end_counting() {
    is_exact whole 0
    local agent
    for agent in {old,new}-agent; do
        agent_shows "$agent" '.reports.dropped == 0' || fail "$agent dropped a report"
    done
}

# conclude QUERY EPOCH REPORTS READER...: closes it, and leaves what all readers read in result.json.
conclude() {
    local readers=("${@:4}") party reader
    if ((!${#readers[@]})); then readers=("$old" "$new"); fi
    "${release[a]}" close --config a/aggregator.toml "$1" --epoch "$2" >/dev/null
    eventually shows '.status != "pending"' "$new" estimate "$1" --epoch "$2"
    for party in "${aggregators[@]}"; do
        eventually shows ".queries[] | select(.name == \"$1\").epochs[] | select(.epoch == $2)
            | [.stage, .accepted, .rejected] == [\"released\", $3, 0]" \
            "${release[$party]}" status --config "$party/aggregator.toml" --epochs 1000
    done
    for reader in "${readers[@]}"; do
        "$reader" estimate "$1" --epoch "$2" --format json | jq --compact-output '[.estimates[].estimate]'
    done | uniq >result.json
    [[ $(wc -l <result.json) == 1 ]] || fail "the releases read epoch $2 of $1 differently"
}

# is_exact QUERY EPOCH: the estimates are what the fleets sampled, over the default sampling rate.
is_exact() {
    local sampled released
    conclude "$1" "$2" "$(jq --slurp 'map(.vehicles) | add' "$1:$2".*.sent)"
    sampled=$(jq --compact-output --slurp 'map([.counts[].sampled]) | transpose | map(add)' "$1:$2".*.sent)
    released=$(jq --compact-output 'map(. * 0.45 | round)' result.json)
    [[ $released == "$sampled" ]] || fail "epoch $2 of $1 has $released, and the fleets sent $sampled"
    echo "  epoch $2 of $1 is exact: $(jq add <<<"$sampled") sampled answers"
}

# delivered AGENT ID: the epochs of a query that it has delivered since it started.
delivered() { grep -oP "delivered query=${2:0:12} epoch=\K\d+" "$1.log" | sort || true; }

find_common_epoch() {
    epoch=$(comm -12 <(delivered old-agent "$1") <(delivered new-agent "$1") | sort -n | tail -n 1)
    ((${epoch:--1} >= $2))
}

# agents_are_counted QUERY READER...: in an epoch that begins from now on.
agents_are_counted() {
    local id latest epoch
    id=$("$new" query show "$1" --format json | jq --raw-output .id)
    latest=$(for agent in {old,new}-agent; do delivered "$agent" "$id"; done | sort -n | tail -n 1)
    eventually find_common_epoch "$id" $((${latest:-0} + 1))
    conclude "$1" "$epoch" 2 "${@:2}"
    jq --exit-status 'map(round) == [1, 0, 1, 0]' result.json >/dev/null ||
        fail "the agents' epoch $epoch of $1 has $(cat result.json)"
}
