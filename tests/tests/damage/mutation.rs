//! Truncated and altered copies of sound input. `$MUTATIONS` sets how many there are of each.

use gammakit_tests::{fixture, readers};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

const NUMBERS: [&str; 10] =
    ["0", "-1", "1", "2", "999", "2147483648", "9223372036854775807", "1E308", "1E-320", "NaN"];

fn below(rng: &mut TestRng, end: usize) -> usize {
    rng.next_u64() as usize % end
}

/// One fault. Most of a FITS file is padding, so the place is that of a byte that is not.
fn mutated(sound: &[u8], rng: &mut TestRng) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    let mut pick = |wanted: &dyn Fn(usize) -> bool| {
        (0..100_000).map(|_| below(rng, sound.len())).find(|&at| wanted(at))
    };
    let filled = pick(&|at| !matches!(sound[at], 0 | b' ')).unwrap_or(0);
    let digit = pick(&|at| sound[at].is_ascii_digit()).unwrap_or(0);
    let card_value =
        pick(&|at| at % 80 == 29 && sound[at].is_ascii_digit() && sound[at - 21] == b'=');
    let number = NUMBERS[below(rng, NUMBERS.len())];
    match (below(rng, 6), card_value) {
        (0, _) => bytes.truncate(filled),
        (1 | 2, _) => bytes[filled] ^= 1 << below(rng, 8),
        (3, _) => bytes[digit] = b"0123456789-."[below(rng, 12)],
        (_, Some(end)) => bytes[end - 19..=end].copy_from_slice(format!("{number:>20}").as_bytes()),
        (4, _) => drop(bytes.splice(digit..=digit, number.bytes())),
        _ => drop(bytes.remove(filled)),
    }
    bytes
}

#[track_caller]
fn assert_survives(name: &str, sound: &[u8], usual_count: usize, read: impl Fn(&[u8]) -> bool) {
    assert!(read(sound), "{name} is not read even when it is sound");
    let count = std::env::var("MUTATIONS").map_or(usual_count, |count| count.parse().unwrap());
    let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &[19; 32]);
    let outcomes: Vec<_> = (0..count)
        .map(|_| mutated(sound, &mut rng))
        .map(|bytes| catch_unwind(AssertUnwindSafe(|| read(&bytes))).ok())
        .collect();
    let panicked: Vec<usize> = (0..count).filter(|&index| outcomes[index].is_none()).collect();
    assert!(panicked.is_empty(), "copies {panicked:?} of {name} caused a panic");
    assert!(outcomes.contains(&Some(false)), "no copy of {name} was refused");
}

fn stored(ending: &str) -> Vec<PathBuf> {
    let all = fixture("v1").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = all.filter(|path| path.to_string_lossy().ends_with(ending)).collect();
    assert!(!paths.is_empty());
    paths
}

fn content(path: &Path) -> Vec<u8> {
    let (packed, mut unpacked) = (std::fs::read(path).unwrap(), Vec::new());
    let is_packed = flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut unpacked).is_ok();
    if is_packed { unpacked } else { packed }
}

fn assert_file_survives(path: &Path, sound: &[u8], count: usize, read: fn(&Path) -> bool) {
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join(path.file_name().unwrap());
    assert_survives(&path.to_string_lossy(), sound, count, |bytes| {
        std::fs::write(&copy, bytes).unwrap();
        read(&copy)
    });
}

#[test]
fn typed_text() {
    assert_survives("a unit", b"10**-12 erg cm^{-2} / (s sr2)", 500, readers::unit);
    for text in ["1.5e3 GeV", "30arcmin", "1TeV:10TeV:4", "2006-07-29T22:30:00.5"] {
        assert_survives(text, text.as_bytes(), 200, readers::quantity);
    }
}

#[test]
fn regions_models_and_response_tables() {
    assert_survives("regions", &content(&stored(".reg")[0]), 500, readers::ds9);
    assert_survives("a model", &content(&fixture("v1/model.yaml")), 500, readers::model);
    assert_survives(
        "a table",
        &content(&fixture("response-v1.gkrt")),
        200,
        readers::response_table,
    );
}

#[test]
fn text_tables() {
    for path in [".ecsv", ".csv", ".json"].into_iter().flat_map(stored) {
        assert_file_survives(&path, &content(&path), 150, readers::table);
    }
}

#[test]
fn fits_files() {
    for path in stored(".fits.gz").into_iter().chain([fixture("events.fits.gz")]) {
        assert_file_survives(&path, &content(&path), 100, readers::fits);
    }
}

#[test]
fn a_gzip_stream() {
    let path = fixture("events.fits.gz");
    assert_file_survives(&path, &std::fs::read(&path).unwrap(), 100, readers::fits);
}

#[test]
fn each_file_of_an_ogip_set() {
    let folder = tempfile::tempdir().unwrap();
    let copy = |path: &Path| folder.path().join(path.file_name().unwrap());
    let set = stored(".fits");
    set.iter().for_each(|path| std::fs::write(copy(path), content(path)).unwrap());
    for path in &set {
        assert_survives(&path.to_string_lossy(), &content(path), 100, |bytes| {
            std::fs::write(copy(path), bytes).unwrap();
            gammakit::dataset::SpectrumDataset::read(folder.path().join("pha_obs1.fits")).is_ok()
        });
        std::fs::write(copy(path), content(path)).unwrap();
    }
}

#[test]
fn each_file_of_a_folder_of_runs() {
    let folder = tempfile::tempdir().unwrap();
    let copy = |path: &Path| folder.path().join(path.file_stem().unwrap());
    let set = ["hdu-index", "obs-index", "events", "v1/instrument"]
        .map(|name| fixture(&format!("{name}.fits.gz")));
    set.iter().for_each(|path| std::fs::write(copy(path), content(path)).unwrap());
    for path in &set {
        assert_survives(&path.to_string_lossy(), &content(path), 60, |bytes| {
            std::fs::write(copy(path), bytes).unwrap();
            readers::runs(folder.path())
        });
        std::fs::write(copy(path), content(path)).unwrap();
    }
}
