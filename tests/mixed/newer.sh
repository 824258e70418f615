# shellcheck shell=bash disable=SC2154 # `run` sets old, new, aggregators and release.
# Queries that a release does not know: those with a `scheme` for the first, and for both those with a
# `journal` or a `daily_limit`.

UNKNOWN="unknown field \`scheme\`"

# Each attempt has the same start, and so the same ID.
publish_newer() {
    if [[ ! -f start ]]; then date --utc +%FT%TZ >start; fi
    write_query "$1" "scheme = \"$1\"" 'epoch = "2s"' 'epsilon = "none"' "$CELLS"
    "$new" query publish "$1.toml" --start "$(cat start)" "${@:2}"
}

# is_refused COMMAND...: as bad input, leaving the message in `said`.
is_refused() {
    local status=0
    "$@" >/dev/null 2>said || status=$?
    ((status == 2))
}

said() { grep --quiet --extended-regexp "$1" said || fail "expected \"$1\" in: $(cat said)"; }

# The parties that could be named: an old coordinator hides the aggregators behind it.
too_old() {
    local party names=()
    if [[ ${release[coordinator]} == "$old" ]]; then
        echo 'The coordinator'
        return
    fi
    for party in "${aggregators[@]}"; do
        if [[ ${release[$party]} == "$old" ]]; then names+=("Aggregator $party"); fi
    done
    (IFS='|' && echo "${names[*]}")
}

newer_queries_are_refused() {
    local scheme
    for scheme in $(schemes); do
        eventually is_refused publish_newer "$scheme"
        said "$UNKNOWN"
        said "^($(too_old)) runs a release that is too old for this query, and must upgrade"
        echo "  $scheme is refused: $(tail -n 1 said)"
        is_refused "$old" query publish "$scheme.toml" || fail "the old release read $scheme.toml"
        said "unknown key \`scheme\`"
    done

    # The same parties' refusal for another cause blames no release.
    write_query ended "$(categories 2)"
    if "$new" query publish ended.toml --start 2000-01-01T00:00:00Z 2>said; then fail "it had ended"; fi
    said 'the query ended'
    if grep --quiet upgrade said; then fail "it asked for an upgrade: $(cat said)"; fi
}

newer_queries_are_published() {
    local scheme id
    for scheme in $(schemes); do
        eventually shows '.state == "active"' publish_newer "$scheme"
        id=$(publish_newer "$scheme" 2>/dev/null)
        eventually agent_shows old-agent ".queries[] | select(.id == \"$id\")
            | .state == \"declined\" and (.detail | contains(\"$UNKNOWN\"))"
        if "$old" estimate "$scheme" 2>said; then fail "the old release read a result of $scheme"; fi
        said "$UNKNOWN"
        echo "  $scheme is published, and the old agent and analyst decline it by name"
    done
}

# The agent that declined them takes them up once it is upgraded.
newer_queries_are_answered() {
    local scheme
    for scheme in $(schemes); do
        agents_are_counted "$scheme" "$new"
        echo "  both agents are counted under $scheme"
    done
}

# publish_promise KEY [FLAGS]: a query with a `journal` or a `daily_limit`.
publish_promise() {
    local -A terms=([journal]=$'journal = { every = "1km" }\nepoch = "1d"' [daily_limit]=$'daily_limit = 2\nepoch = "1h"')
    if [[ ! -f start ]]; then date --utc +%FT%TZ >start; fi
    write_query "$1" "${terms[$1]}" 'scheme = "prio3"' "$CELLS"
    "$new" query publish "$1.toml" --start "$(cat start)" "${@:2}"
}

# The first release stops at `scheme`, which both kinds of query have.
unknown_key() { if ((number == 1)); then echo "$UNKNOWN"; else echo "unknown field \`$1\`"; fi; }

promises_are_refused() {
    local key
    if [[ -z $(too_old) ]]; then return; fi
    for key in journal daily_limit; do
        eventually is_refused publish_promise $key
        said "$(unknown_key $key)"
        said "^($(too_old)) runs a release that is too old for this query, and must upgrade"
        echo "  a $key is refused: $(tail -n 1 said)"
    done
}

promises_are_published() {
    local key listed
    local -A taken_up=([journal]='.journal.paid' [daily_limit]='.state == "answering"')
    for key in journal daily_limit; do
        eventually shows '.state == "active"' publish_promise $key
        listed=".queries[] | select(.id == \"$(publish_promise $key 2>/dev/null)\")"
        eventually agent_shows old-agent "$listed | .state == \"declined\"
            and (.detail | contains(\"$(unknown_key $key)\"))"
        eventually agent_shows new-agent "$listed | ${taken_up[$key]}"
        echo "  a $key is published: the old agent declines it by name, and the new one takes it up"
    done
}
