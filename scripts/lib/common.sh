# shellcheck shell=bash
# What every script starts with. The environment may set:
#   RINGPROXY_BUILD_DIR   where builds go; default build/
#   RINGPROXY_WERROR=ON   to treat compiler warnings as errors
set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
BUILD_DIR=$(realpath -m "${RINGPROXY_BUILD_DIR:-$ROOT/build}")
# Debian's modules belong to this interpreter, which need not be the first on PATH.
export PYTHON=/usr/bin/python3

# shellcheck source=scripts/lib/packages.sh
source "$ROOT/scripts/lib/packages.sh"

# Prints the comment at the head of the running script.
show_help() {
    sed -n '2,/^$/s/^# \?//p' "$0"
}

# configure release|asan|tsan|fuzz: prepares $BUILD_DIR/NAME.
configure() {
    local options=(-DRINGPROXY_WERROR="${RINGPROXY_WERROR:-OFF}" --log-level=WARNING)
    local testing=(-DRINGPROXY_TESTS=ON -DCMAKE_BUILD_TYPE=Debug -DCMAKE_C_FLAGS=-O1)
    case $1 in
    asan) options+=("${testing[@]}" "-DRINGPROXY_SANITIZE=address,undefined") ;;
    tsan) options+=("${testing[@]}" -DRINGPROXY_SANITIZE=thread) ;;
    fuzz) options+=(-DRINGPROXY_FUZZ=ON -DCMAKE_C_COMPILER=clang -DCMAKE_BUILD_TYPE=None
        "-DRINGPROXY_SANITIZE=address,undefined") ;;
    esac
    options+=(-DCMAKE_C_COMPILER_LAUNCHER="$(command -v ccache || true)")
    cmake -S "$ROOT" -B "$BUILD_DIR/$1" -G Ninja "${options[@]}" >/dev/null
}

# build release|asan|tsan|fuzz [TARGET]...
build() {
    local targets=("${@:2}")
    echo "Building in $BUILD_DIR/$1"
    configure "$1"
    if [[ -t 1 ]]; then
        ninja -C "$BUILD_DIR/$1" "${targets[@]}"
    else
        ninja -C "$BUILD_DIR/$1" --quiet "${targets[@]}"
    fi
}

# The sanitizers can crash at start on kernels that randomise addresses widely.
without_random_addresses() {
    if setarch --addr-no-randomize true 2>/dev/null; then
        setarch --addr-no-randomize "$@"
    else
        "$@"
    fi
}
