//! Each layer of the adapter names only those below it.

use std::path::{Path, PathBuf};

/// From the lowest up, with the public paths under which `lib.rs` shows each.
const LAYERS: [(&str, &[&str]); 10] = [
    ("base", &["limits", "unit"]),
    ("files", &["fits", "table"]),
    ("geometry", &["axis", "healpix", "region", "sky", "time", "visibility", "wcs"]),
    ("map", &[]),
    ("model", &[]),
    ("instrument", &["events", "irf"]),
    ("data", &["cube", "dataset", "extract", "flux_points"]),
    ("analysis", &["estimate", "fit", "plan", "sensitivity", "sky_maps", "stats", "transients"]),
    ("plot", &[]),
    ("workflow", &[]),
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

/// The highest layer that a line of code names.
fn highest_named(line: &str) -> Option<usize> {
    let code = line.split("//").next().unwrap();
    let paths = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(',').collect(),
        None => vec![rest],
    });
    let layer_of = |path: &str| {
        let head = path.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
        LAYERS.iter().position(|(folder, public)| *folder == head || public.contains(&head))
    };
    paths.filter_map(layer_of).max()
}

#[test]
fn no_layer_uses_a_higher_one() {
    assert_eq!(highest_named("use crate::{Result, fit::Fit}; // crate::plot"), Some(7));
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../std-adapter/src");
    for (level, (folder, _)) in LAYERS.iter().enumerate() {
        for path in sources(&root.join(folder)) {
            for line in std::fs::read_to_string(&path).unwrap().lines() {
                assert!(highest_named(line) <= Some(level), "{}: {line}", path.display());
            }
        }
    }
}
