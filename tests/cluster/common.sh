# What the tests here share. ci/cluster starts them in a folder with blocking.toml and its plugin, and with the
# command on the PATH.
set -euo pipefail
work=$PWD

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# expect CODE COMMAND...: leaves what it printed in $work/log.
expect() {
    local code=0
    timeout --kill-after=5 180 "${@:2}" >"$work/log" 2>&1 </dev/null || code=$?
    [ $code = "$1" ] || fail "exit code $code, not $1, from: ${*:2}"$'\n'"$(cat "$work/log")"
}

# says PATTERN [FILE]: exactly one line has it.
says() {
    local file=${2:-$work/log}
    [ "$(grep -cE -- "$1" "$file")" = 1 ] || fail "not once: $1"$'\n'"$(cat "$file")"
}

# await COMMAND...
await() {
    for _ in {1..900}; do
        "$@" && return
        sleep 0.1
    done
    fail "gave up waiting for: $*"
}

# same_results FOLDER FOLDER: in every file but those with timings, and with no other file left over.
same_results() {
    [ -s "$1/solution.npy" ] || fail "no results in $1"
    diff --recursive --brief --exclude={summary.json,timeline.json,trace.json,checkpoints,run.toml} "$1" "$2" ||
        fail "$2 differs from $1"
}

# each TEST...: runs them, or those of them that ONLY names.
each() {
    local test began
    for test in "$@"; do
        [[ $test =~ ${ONLY:-.} ]] || continue
        began=$SECONDS
        "$test"
        echo "test $test ... ok ($((SECONDS - began)) s)"
    done
}
