# shellcheck shell=bash
# What `run` and `extended` share. Each of their parts is a function named part_NAME.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export CARGO_INCREMENTAL=0 CARGO_NET_RETRY=10 CARGO_TARGET_DIR=$PWD/target
unset RUSTFLAGS RUSTDOCFLAGS

OLDEST=1.85.0
RECENT=1.95.0
OLDEST_TOKIO=1.47.0
HOSTS=(--manifest-path tests/hosts/Cargo.toml)
BENCHES=(--manifest-path benches/Cargo.toml)
LOCK_TESTS=(--test waiting --test unpolled --test stress --test beyond_tokio)
TOOLS=${XDG_CACHE_HOME:-$HOME/.cache}/heartlock/tools
CROSS_TARGETS=(wasm32-unknown-unknown aarch64-unknown-linux-gnu x86_64-pc-windows-msvc aarch64-apple-darwin)
HOST=$(rustc -vV | sed -n 's/^host: //p')
# Leaves out the example service, and tests that gain nothing from a sanitizer or an emulator.
LEAN="--cfg heartlock_lean"

# A hang fails the step.
step() {
    echo "== [${SECONDS}s] $*"
    timeout --kill-after=10 "${STEP_SECONDS:-1200}" "$@"
}

retry() {
    "$@" || { sleep 5 && "$@"; } || { sleep 20 && "$@"; }
}

# Installs those of these Debian packages that are missing.
need_packages() {
    local package missing=() sudo=()
    for package; do
        dpkg-query -Wf '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || sudo=(sudo)
    retry "${sudo[@]}" apt-get update -qq
    retry "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qqy --no-install-recommends "${missing[@]}" >/dev/null
}

# has_rust SYSROOT [TARGET...]
has_rust() {
    local target
    [[ -x $1/bin/cargo && -d $1/lib/rustlib/src ]] || return 1
    for target in "${@:2}"; do
        [[ -d $1/lib/rustlib/$target ]] || return 1
    done
}

# use_rust VERSION [TARGET...] puts that toolchain, with std's source, first on PATH. It is
# rustup's if that is complete, or else conda-forge's, or else one that rustup installs.
use_rust() {
    local version=$1 targets=("${@:2}") root target
    root=${RUSTUP_HOME:-$HOME/.rustup}/toolchains/$version-$HOST
    if has_rust "$root" "${targets[@]}"; then
        :
    elif command -v micromamba >/dev/null; then
        root=${XDG_CACHE_HOME:-$HOME/.cache}/heartlock/rust-$version
        # The mark tells a whole installation from one that was interrupted.
        if ! [[ -e $root/complete ]] || ! has_rust "$root" "${targets[@]}"; then
            local packages=("rust=$version" "rust-src=$version")
            for target in "${targets[@]}"; do packages+=("rust-std-$target=$version"); done
            retry create_environment "$root" "${packages[@]}"
        fi
    else
        retry step rustup toolchain install "$version" --profile minimal --component rust-src \
            "${targets[@]/#/--target=}"
    fi
    export PATH=$root/bin:$PATH CARGO_TARGET_DIR=$PWD/target/$version
}

create_environment() {
    rm -rf "$1" &&
        STEP_SECONDS=300 step micromamba create -qy -p "$1" --override-channels -c conda-forge "${@:2}" &&
        touch "$1/complete"
}

use_oldest_rust() {
    use_rust "$OLDEST" "${CROSS_TARGETS[@]}"
}

# std is built again, as ThreadSanitizer reports races in one that it cannot see into.
use_thread_sanitizer() {
    use_rust "$RECENT"
    export RUSTC_BOOTSTRAP=1 RUSTFLAGS="-Zsanitizer=thread $LEAN" CARGO_UNSTABLE_BUILD_STD=std
    export CARGO_BUILD_TARGET=$HOST TSAN_OPTIONS="die_after_fork=0 halt_on_error=1"
}

# Naming the target keeps RUSTFLAGS from build scripts and macros, so that they are built once.
use_loom() {
    export RUSTFLAGS="--cfg heartlock_loom" CARGO_BUILD_TARGET=$HOST CARGO_TARGET_DIR=$PWD/target/loom
}

use_address_sanitizer() {
    export RUSTC_BOOTSTRAP=1 RUSTFLAGS="-Zsanitizer=address $LEAN" CARGO_BUILD_TARGET=$HOST
}

# The features that add to the library, joined by commas.
library_features() {
    sed -n '/^\[features\]/,/^\[/s/^\([a-z0-9_-]*\) *=.*/\1/p' Cargo.toml | grep -vx 'default\|cli' | paste -sd,
}

# Has the small crate in this folder use the versions that the library is tested with.
copy_lock() {
    cp Cargo.lock "$1"
}

# wasm_tests TARGET [CARGO_OPTION...]
wasm_tests() {
    command -v node >/dev/null || need_packages nodejs
    local extras
    for extras in "" extras; do
        step cargo build --manifest-path tests/wasm/Cargo.toml --features "$extras" --target "$@"
        STEP_SECONDS=300 step node --no-warnings tests/wasm/run.mjs \
            "$CARGO_TARGET_DIR/$1/debug/heartlock_wasm_tests.wasm"
    done
}

# Runs the parts that are named, or all of PARTS, each in an environment of its own. Those in BESIDE
# run meanwhile, and their output comes last.
main() {
    local part
    (($#)) || set -- "${PARTS[@]}"
    for part; do
        [[ " ${PARTS[*]} " == *" $part "* ]] || { echo "usage: $0 [${PARTS[*]}]" >&2 && exit 2; }
    done
    retry step cargo fetch --locked
    local own=() beside=() log
    for part; do
        if [[ " ${BESIDE[*]:-} " == *" $part "* ]]; then beside+=("$part"); else own+=("$part"); fi
    done
    log=$(mktemp)
    # shellcheck disable=SC2064
    trap "wait; cat '$log'; rm '$log'" EXIT
    (for part in "${beside[@]}"; do ("part_$part"); done) >"$log" 2>&1 &
    for part in "${own[@]}"; do
        ("part_$part")
    done
    wait $!
    cat "$log" && : >"$log"
    echo "== [${SECONDS}s] passed: $*"
}
