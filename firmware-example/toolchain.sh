# shellcheck shell=bash
# Building for the emulated boards and running on them. Source it from bash.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
host_dir=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}" 2>/dev/null || echo "${CARGO_TARGET_DIR:-$root/target}")
build_dir=$host_dir/firmware

# missing WHAT COMMAND
missing() {
    printf 'error: %s is missing. Install it with:\n  %s\n' "$1" "$2" >&2
    exit 1
}

# Sets $target and $machine for a board, and finds the tools for it.
choose_board() {
    case $1 in
        m4f) target=thumbv7em-none-eabihf machine=mps2-an386 ;;
        m0) target=thumbv6m-none-eabi machine=microbit ;;
        *) echo "error: there is no board '$1'; choose m4f or m0" >&2 && exit 2 ;;
    esac
    command -v cargo >/dev/null || missing cargo "apt-get install cargo-web  # or see https://rustup.rs"
    { command -v cc && command -v make; } >/dev/null ||
        missing "A C compiler or make" "apt-get install build-essential  # or: xcode-select --install"
    command -v qemu-system-arm >/dev/null ||
        missing qemu-system-arm "apt-get install qemu-system-arm  # or: brew install qemu"
    cross=(cargo) build_std=()
    [[ -d $(rustc --print target-libdir --target "$target") ]] || use_debian_rust
}

# Without rustup's target, Debian's compiler builds `core` from the source that Debian ships.
use_debian_rust() {
    local linker
    [[ -x /usr/bin/cargo && -d $(/usr/bin/rustc --print sysroot)/lib/rustlib/src/rust/library ]] ||
        missing "Rust's target $target" \
            "rustup target add $target  # or: apt-get install rustc-web cargo-web rust-web-src"
    linker=$(rustc --print target-libdir)/../bin/rust-lld
    [[ -x $linker ]] || linker=$(command -v ld.lld) || missing "A linker" "apt-get install lld"
    cross=(env "PATH=/usr/bin:$PATH" RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1
        "CARGO_TARGET_$(tr 'a-z-' 'A-Z_' <<<"$target")_LINKER=$linker" /usr/bin/cargo)
    build_std=(-Zbuild-std=core)
}

# cross_cargo COMMAND ARGS...: cargo for the chosen board. Results go to $build_dir/$target/firmware.
cross_cargo() {
    DEFMT_LOG=info "${cross[@]}" "$1" ${build_std[@]+"${build_std[@]}"} --locked --profile firmware \
        --target "$target" --target-dir "$build_dir" "${@:2}"
}

# emulate ELF: runs it on the chosen board, at one instruction a nanosecond.
emulate() {
    qemu-system-arm -machine "$machine" -display none -monitor none -serial none -nic none \
        -icount shift=0 -semihosting-config enable=on,target=native -kernel "$1" \
        </dev/null 2> >(grep -v 'nic .* has no peer' >&2)
}
