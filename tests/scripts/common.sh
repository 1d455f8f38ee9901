# Sourced by the other scripts, from the root of the checkout.
set -euo pipefail

root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# A 50-digit semiprime and its smaller factor.
n50=26884065235201697362662684254173936192227482342711
p50=3646073374907155652725637

# expect TEXT COMMAND...: the command succeeds, and its output holds the text.
expect() {
    local wanted=$1 output
    shift
    output=$("$@")
    grep -qF -- "$wanted" <<<"$output" || { echo "expected $wanted from $*, got: $output" >&2; exit 1; }
    echo "ok: ${*:1:3}"
}
