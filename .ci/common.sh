# shellcheck shell=bash
# Shared by the scripts that take a built binary as their argument.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d /tmp/tailrisk-ci.XXXXXX)
started=()

stop_all() {
    local id
    for id in "${started[@]}"; do kill "$id" 2>/dev/null || true; done
    for id in "${started[@]}"; do wait "$id" || true; done
    started=()
}

finish() {
    local status=$?
    stop_all
    if ((status != 0)); then tail -n 20 "$scratch"/*.log 2>/dev/null || true; fi
    rm -rf "$scratch"
}
trap finish EXIT

# A copy, because a later build may replace the original.
binary=$scratch/tailrisk
cp "${1:?give the path of a tailrisk binary}" "$binary"
unset DATABASE_URL "${!TAILRISK_@}"
export no_proxy=127.0.0.1 NO_PROXY=127.0.0.1

# shellcheck source=.ci/install.sh
source "$root/.ci/install.sh"
need curl curl
need jq jq
need '/usr/lib/postgresql/*/bin/initdb' postgresql

# launch COMMAND...: runs it outside the checkout until it listens, and sets `url`.
launch() {
    local log
    log=$(mktemp "$scratch/XXXXXX.log")
    (cd "$scratch" && exec "$@") >"$log" 2>&1 &
    started+=($!)
    for _ in {1..1200}; do
        url=$(sed -n 's|.*listening on \(http://[0-9.:]*\).*|\1|p' "$log")
        [[ -z $url ]] || return 0
        kill -0 $! 2>/dev/null || break
        sleep 0.1
    done
    echo "did not start: $*" >&2
    return 1
}

# serve BINARY FLAG...: the service on a new private cluster, with the API key in `key`.
key=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')
serve() {
    launch env TAILRISK_API_KEYS="$key" "$1" serve --listen 127.0.0.1:0 \
        --data-dir "$(mktemp -d "$scratch/data.XXXXXX")" "${@:2}"
}

# call PATH CURL_ARGUMENT...
call() {
    curl --silent --show-error --fail-with-body --max-time 320 \
        --header "Authorization: Bearer $key" "$url$1" "${@:2}"
}

# post PATH JSON
post() {
    call "$1" --header 'Content-Type: application/json' --data "$2"
}
