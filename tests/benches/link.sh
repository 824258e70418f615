# shellcheck shell=bash disable=SC2154 # The benchmark sets xyz, route, aggregators and agents.
# Starts a deployment, and enrols agents that reach it over a link with an MTU of 1,500 and count their
# bytes. It must be sourced in a network namespace of its own.

host=10.0.0.1
# shellcheck source=tests/harness/parties.sh
source "$(dirname "$0")/../harness/parties.sh"

launch car unshare --net sleep infinity
car=${running[car]}
has_namespace() { [[ $(readlink "/proc/$car/ns/net") != "$(readlink /proc/self/ns/net)" ]]; }
eventually has_namespace
in_car=(nsenter --target "$car" --net)
ip link set lo up
ip link add road type veth peer name modem netns "$car"
# One segment a packet, or the counters would miss the headers of all but the first.
plug() { printf '%s\n' "link set $1 addrgenmode none gso_max_segs 1" "address add $2/24 dev $1" "link set $1 up"; }
plug road "$host" | ip -batch -
plug modem 10.0.0.2 | "${in_car[@]}" ip -batch -

# The counters include Ethernet's 14 bytes, which a mobile link does not carry.
bytes() { ip -json -statistics link show road | jq '.[0].stats64 | [.rx, .tx | .bytes - 14 * .packets] | add'; }
connections() { awk '/^Tcp: [0-9]/ { print $6 }' "/proc/$car/net/snmp"; }
status() { "$xyz" vehicle status --config "car-$1.toml" --format json; }
drive() { launch "car-$1" "${in_car[@]}" "$xyz" vehicle --config "car-$1.toml" --source here.jsonl; }
has() { status 1 | jq --exit-status "$1"; }

PARTIES_HOST=$host init_parties "$xyz" "${aggregators[@]}"
for party in "${aggregators[@]}" coordinator; do serve "$xyz" "$party"; done
seq --format 'car-%.0f' "$agents" >vehicles.txt
for name in "${aggregators[@]}"; do
    "$xyz" enroll issue --config "$name/aggregator.toml" --file vehicles.txt --output "$name.csv" 2>>issue.log
done
"$xyz" enroll gather ./*.csv --folder credentials >gather.log 2>&1
if [[ $route == relay ]]; then
    "$xyz" init relay --name relay --dir relay --host "$host" >/dev/null
    cp deployment.toml relay
    for name in "${aggregators[@]}"; do
        "$xyz" enroll relay issue --config "$name/aggregator.toml" --name relay --output "relay/$name.token" 2>>issue.log
    done
    launch relay "$xyz" relay --config relay/relay.toml
    eventually "$xyz" relay --config relay/relay.toml --check
    eventually is_serving_or_gone relay
    export XYZ_VEHICLE_RELAY=relay/relay.descriptor.toml
fi
# shellcheck disable=SC2034 # The scripts that source this use it.
MAP='domain = { kind = "grid", south = 40.28, north = 41.208, west = -74.59, east = -73.366, rows = 256, columns = 256 }'
