# shellcheck shell=bash
# Building for the emulated boards and running on them. Source it from bash.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
host_dir=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}" 2>/dev/null || echo "${CARGO_TARGET_DIR:-$root/target}")
build_dir=$host_dir/firmware

# Where gammakit and firmware-host are. $GAMMAKIT_PROGRAMS names a folder in which they are built already.
# shellcheck disable=SC2034  # The scripts that source this one use it.
programs=${GAMMAKIT_PROGRAMS:-$host_dir/release}

build_host_tools() {
    [[ -n ${GAMMAKIT_PROGRAMS-} ]] ||
        cargo build --locked --release --manifest-path "$root/Cargo.toml" -p gammakit -p firmware-host
}

# missing WHAT COMMAND
missing() {
    printf 'error: %s is missing. Install it with:\n  %s\n' "$1" "$2" >&2
    exit 1
}

# Sets $target and $qemu for a board, and finds the tools for it.
choose_board() {
    local package=qemu-system-arm
    case $1 in
        m4f) target=thumbv7em-none-eabihf qemu=(qemu-system-arm -machine mps2-an386) ;;
        m0) target=thumbv6m-none-eabi qemu=(qemu-system-arm -machine microbit) ;;
        riscv)
            target=riscv32imafc-unknown-none-elf qemu=(qemu-system-riscv32 -machine virt -bios none)
            package="qemu-system-misc"
            ;;
        *) echo "error: there is no board '$1'; choose m4f, m0 or riscv" >&2 && exit 2 ;;
    esac
    command -v cargo >/dev/null || missing cargo "apt-get install cargo-web  # or see https://rustup.rs"
    { command -v cc && command -v make; } >/dev/null ||
        missing "A C compiler or make" "apt-get install build-essential  # or: xcode-select --install"
    command -v "${qemu[0]}" >/dev/null ||
        missing "${qemu[0]}" "apt-get install $package  # or: brew install qemu"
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
    build_std=("-Zbuild-std=${FIRMWARE_STD:-core}")
}

# cross_cargo COMMAND ARGS...: cargo for the chosen board. Results go to $build_dir/$target/firmware.
cross_cargo() {
    DEFMT_LOG=info "${cross[@]}" "$1" ${build_std[@]+"${build_std[@]}"} --locked --profile firmware \
        --target "$target" --target-dir "$build_dir" "${@:2}"
}

# emulate ELF: runs it on the chosen board, at one instruction a nanosecond. Sleep takes no time.
emulate() {
    "${qemu[@]}" -display none -monitor none -serial none -nic none \
        -icount shift=0,sleep=off -semihosting-config enable=on,target=native -kernel "$1" \
        </dev/null 2> >(grep -v 'nic .* has no peer\|no active timers' >&2)
}

# emulate_with_log ELF FOLDER: runs it there, decodes its log into FOLDER/log.txt, and keeps its status.
emulate_with_log() {
    local status=0
    cargo build --quiet --locked --manifest-path "$root/firmware-example/decode-log/Cargo.toml" \
        --target-dir "$build_dir/tools" || exit
    (cd "$2" && emulate "$1" >log.defmt) || status=$?
    "$build_dir/tools/debug/decode-log" "$1" "$2/log.defmt" >"$2/log.txt" || exit
    return "$status"
}
