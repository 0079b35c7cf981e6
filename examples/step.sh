#!/usr/bin/env bash
# A pipeline step with curl (7.71 or later) and jq: step.sh TABLE SUMMARY.csv
set -euo pipefail
table=$1 summary=$2
url=${SPARSEFIT_URL:-http://127.0.0.1:8000}
answer=$(mktemp)
trap 'rm -f "$answer"' EXIT

# Retries through an outage, and leaves the body in $answer. The key stays off the command line, where ps shows it.
call() {
    local path=$1 status
    shift
    status=$(curl --silent --show-error --retry 60 --retry-delay 5 --retry-all-errors \
        --header @<(printf 'Authorization: Bearer %s\n' "${SPARSEFIT_API_KEY:-none}") \
        --output "$answer" --write-out '%{http_code}' "$@" "$url$path")
    if ((status >= 400)); then
        jq -r .detail "$answer" >&2
        exit 1
    fi
}

call /v1/datasets --data-binary "@$table" --header 'Content-Type: application/octet-stream'
request=$(jq '{dataset: .id, target: "y", family: "gaussian", prior: {p0: 3}, sampler: {seed: 1}}' "$answer")

# With the key, a post that is retried cannot start a second fit.
call /v1/fits --data "$request" --header 'Content-Type: application/json' \
    --header "Idempotency-Key: $(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"
fit=$(jq -r .links.self "$answer")
until jq -e .done "$answer" >/dev/null; do
    call "$fit?wait=30"
done

jq -r '.notes[]' "$answer" >&2
if ! jq -e '.status == "succeeded" and .result.verdict != "unreliable"' "$answer" >/dev/null; then
    jq -r '"No usable fit: " + (.error.detail // .result.verdict // .status)' "$answer" >&2
    exit 1
fi
call "$fit/summary?format=csv"
cat "$answer" >"$summary"
