//! Feeds libFuzzer's bytes to the reader that `$READER` names. `run` beside this file starts it.

use gammakit_tests::readers;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

static READER: LazyLock<String> = LazyLock::new(|| std::env::var("READER").expect("$READER"));
static SCRATCH: LazyLock<PathBuf> =
    LazyLock::new(|| std::env::var("SCRATCH").expect("$SCRATCH").into());

fn saved(bytes: &[u8]) -> &'static Path {
    std::fs::write(&*SCRATCH, bytes).expect("a scratch file");
    &SCRATCH
}

fn read(bytes: &[u8]) -> bool {
    match READER.as_str() {
        "unit" => readers::unit(bytes),
        "quantity" => readers::quantity(bytes),
        "ds9" => readers::ds9(bytes),
        "model" => readers::model(bytes),
        "response-table" => readers::response_table(bytes),
        "ecsv" | "csv" => readers::table(saved(bytes)),
        "hdus" => readers::hdus(saved(bytes)),
        "map" => readers::map(saved(bytes)),
        "points" => readers::points(saved(bytes)),
        "region" => readers::region(saved(bytes)),
        "spectrum" => readers::spectrum(saved(bytes)),
        "fits" => readers::fits(saved(bytes)),
        "index" | "events" => readers::runs(saved(bytes).parent().expect("a folder")),
        other => panic!("there is no reader '{other}'"),
    }
}

/// A panic cannot leave this function: it aborts, which libFuzzer reports as a crash.
///
/// # Safety
///
/// `bytes` must point to `len` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn LLVMFuzzerTestOneInput(bytes: *const u8, len: usize) -> i32 {
    // A claim within the usual limit would only use up the fuzzer's time and memory.
    gammakit::limits::set_max_decompressed_bytes(1 << 22);
    // SAFETY: libFuzzer lends the input, which is never null, for the length of the call.
    read(unsafe { std::slice::from_raw_parts(bytes, len) });
    0
}
