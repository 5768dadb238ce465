//! What the tests and the benchmarks share.

pub mod readers;

use proptest::test_runner::{Config, RngSeed};
use std::path::{Path, PathBuf};

/// The CTA first data challenge's response, as a path for [`data`].
pub const CTA_1DC: &str = "cta-1dc/caldb/data/cta/1dc/bcf/South_z20_50h/irf_file.fits";

/// A file of the public data in `$GAMMAPY_DATA`, which is absolute or relative to the workspace.
///
/// Mark a test that calls it `#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]`.
pub fn data(name: &str) -> PathBuf {
    let root = std::env::var_os("GAMMAPY_DATA").expect("GAMMAPY_DATA names the public data");
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(root).join(name)
}

/// A file in `tests/fixtures`.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}

/// A JSON file of reference values in `tests/fixtures`.
pub fn reference(name: &str) -> serde_json::Value {
    let text = std::fs::read_to_string(fixture(name)).expect("a fixture");
    serde_json::from_str(&text).expect("JSON")
}

/// The numbers of a JSON list, flattened; NaN for `null`.
pub fn numbers(list: &serde_json::Value) -> Vec<f64> {
    match list.as_array() {
        Some(items) => items.iter().flat_map(numbers).collect(),
        None if list.is_null() => vec![f64::NAN],
        None => vec![list.as_f64().expect("a number")],
    }
}

/// Asserts agreement within a relative tolerance.
#[track_caller]
pub fn assert_close(found: f64, expected: f64, rtol: f64) {
    let agrees = found == expected || (found - expected).abs() <= rtol * expected.abs();
    assert!(agrees, "{found:e} is not within {rtol:e} of {expected:e}");
}

/// Asserts agreement of two lists within `rtol × |expected| + atol`; NaN matches only NaN.
#[track_caller]
pub fn assert_all_close(found: &[f64], expected: &[f64], rtol: f64, atol: f64) {
    assert_eq!(found.len(), expected.len(), "the lengths differ");
    for (index, (&found, &expected)) in found.iter().zip(expected).enumerate() {
        let same = found == expected || found.is_nan() && expected.is_nan();
        let agrees = same || (found - expected).abs() <= rtol * expected.abs() + atol;
        assert!(agrees, "element {index}: {found:e}, expected {expected:e}");
    }
}

/// Asserts that an operation failed with a message that holds each of the words.
#[track_caller]
pub fn assert_refused<T>(result: gammakit::Result<T>, words: &[&str]) {
    let message = result.err().expect("an error").to_string();
    for word in words {
        assert!(message.contains(word), "'{word}' is not in: {message}");
    }
}

/// Settings for a property test that gives the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1983), failure_persistence: None, ..Config::default() }
}

/// Li & Ma (1983), eq. 17, squared, with `alpha` 0.2.
pub fn textbook_ts(excess: f64, background: f64) -> f64 {
    let (on, off) = (background + excess, 5.0 * background);
    2.0 * (on * (6.0 * on / (on + off)).ln() + off * (1.2 * off / (on + off)).ln())
}

/// Whether such counts meet the default requirements of a detection.
pub fn is_detected(excess: f64, background: f64) -> bool {
    excess >= 10.0 && excess >= 0.05 * background && textbook_ts(excess, background) >= 25.0
}
