# shellcheck shell=bash
# For scripts that run a deployment on loopback: each party in a folder of its name, with its log
# beside it. Sourcing this moves to a new folder, which goes on exit with every process started.

declare -A running=()
scratch=$(mktemp -d)
cd "$scratch" || exit

clean_up() {
    local status=$? name
    for name in "${!running[@]}"; do kill -KILL "${running[$name]}" 2>/dev/null || true; done
    wait 2>/dev/null
    if ((status)); then find "$scratch" -name '*.log' -exec tail --verbose --lines 15 {} + >&2; fi
    rm -rf "$scratch"
}
trap clean_up EXIT

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# The deadline is a bound on hangs, not a measure of speed.
eventually() {
    local deadline=$((SECONDS + 120))
    until "$@" >/dev/null 2>&1; do
        ((SECONDS < deadline)) || fail "gave up waiting for: $*"
        sleep 0.1
    done
}

# The first of a run of ports that are all unused, below those of outgoing connections.
free_ports() {
    local count=$1 first port
    while true; do
        first=$((10000 + RANDOM % 9000))
        for ((port = first; port < first + count; port++)); do
            if grep -qs ":$(printf %04X "$port") " /proc/net/tcp{,6}; then continue 2; fi
        done
        echo "$first"
        return
    done
}

role_of() { if [[ $1 == coordinator || $1 == relay ]]; then echo "$1"; else echo aggregator; fi; }

# init_parties BINARY AGGREGATOR...: every party's folder, and the analyst's files in this one.
init_parties() {
    local xyz=$1 parties=("${@:2}" coordinator) descriptors=() party port
    port=$(free_ports $((3 * ${#parties[@]})))
    for party in "${parties[@]}"; do
        "$xyz" init "$(role_of "$party")" --name "$party" --dir "$party" --host "${PARTIES_HOST:-127.0.0.1}" \
            --port "$port" >/dev/null
        descriptors+=("$party/$party.descriptor.toml")
        port=$((port + 3))
    done
    "$xyz" init deployment "${descriptors[@]}" >/dev/null 2>&1
    for party in "${parties[@]}"; do cp deployment.toml "$party"; done
    cp coordinator/publisher.token .
}

# launch NAME COMMAND...: runs it in the background, into a fresh NAME.log.
launch() {
    : >"$1.log"
    "${@:2}" >>"$1.log" 2>&1 &
    running[$1]=$!
}

# serve BINARY PARTY
serve() {
    local role
    role=$(role_of "$2")
    launch "$2" "$1" "$role" --config "$2/$role.toml"
    eventually is_serving_or_gone "$2"
    grep -q 'is serving' "$2.log" || fail "$2 did not start"
}

is_serving_or_gone() { grep -q 'is serving' "$1.log" || ! kill -0 "${running[$1]}"; }

stop() {
    local name
    for name; do
        kill "${running[$name]}"
        wait "${running[$name]}" || fail "$name did not stop cleanly"
        unset "running[$name]"
    done
}

# shows FILTER COMMAND...: whether the command's JSON passes a jq filter.
shows() { "${@:2}" --format json | jq --exit-status "$1" >/dev/null; }

# enrol BINARY FOLDER COUNT AGGREGATOR...: that many vehicles, with a file of tokens from each aggregator in the folder.
enrol() {
    local party
    mkdir -p "$2"
    seq --format "$2-%.0f" "$3" >"$2/vehicles.txt"
    for party in "${@:4}"; do
        "$1" enroll issue --config "$party/aggregator.toml" --file "$2/vehicles.txt" --output "$2/$party.csv" 2>>enrol.log
    done
}

# is_exact BINARY QUERY FLEET.json...: whether epoch 0, which has no noise, counts just what the fleets sampled.
is_exact() {
    timeout 120 "$1" estimate "$2" --epoch 0 --watch --format json >result.json 2>>estimate.log
    jq --exit-status --slurp '([.[1:][].counts[]] | group_by(.value) | map({(.[0].value): map(.sampled) | add}) | add) as $sent
        | ($sent | add) > 0 and all(.[0].estimates[]; .estimate == ($sent[.value] // 0))' result.json "${@:3}" >/dev/null
}
