//! Feeds the fuzzer's bytes to the reader that `$READER` names. `run` beside this file starts it.
#![no_main]

#[path = "../src/readers.rs"]
mod readers;

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

static READER: LazyLock<String> = LazyLock::new(|| std::env::var("READER").expect("$READER"));
static SCRATCH: LazyLock<PathBuf> =
    LazyLock::new(|| std::env::var("SCRATCH").expect("$SCRATCH").into());

fn saved(bytes: &[u8]) -> &'static Path {
    std::fs::write(&*SCRATCH, bytes).expect("a scratch file");
    &SCRATCH
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match READER.as_str() {
        "unit" => readers::unit(bytes),
        "quantity" => readers::quantity(bytes),
        "ds9" => readers::ds9(bytes),
        "model" => readers::model(bytes),
        "response-table" => readers::response_table(bytes),
        "ecsv" | "csv" => readers::table(saved(bytes)),
        "fits" => readers::fits(saved(bytes)),
        "index" | "events" => readers::runs(saved(bytes).parent().expect("a folder")),
        other => panic!("there is no reader '{other}'"),
    };
});
