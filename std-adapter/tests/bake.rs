//! `gammakit bake`, and its table as the response of the other commands.
#![cfg(feature = "cli")]

#[path = "cli/folder.rs"]
mod folder;

use folder::Folder;

const SMALL: &str = "--energy 0.1TeV:10TeV:4 --radius 0.1deg --dead-time 5%";

fn baked() -> Folder {
    let folder = Folder::new();
    let line = format!("bake {SMALL} --offsets 1.1deg,0.3deg,1.1deg -o t.gkrt");
    assert_eq!(folder.column(&line, "offsets"), [2.0]);
    folder
}

#[test]
fn a_table_stands_in_for_its_instrument() {
    let folder = baked();
    let model = "components: [{name: s, spectral: {type: PowerLawSpectralModel, parameters: [{name: amplitude, value: 1.0e-11, unit: cm-2 s-1 TeV-1}]}}]";
    std::fs::write(folder.path("m.yaml"), model).unwrap();
    for (command, column) in [
        ("sensitivity --index 2.7 --livetime 3h", "e2dnde"),
        ("sensitivity --integral", "flux"),
        ("detect-time --model m.yaml", "livetime"),
    ] {
        let expected = folder.column(&format!("{command} --offset 1.1deg {SMALL}"), column);
        for flags in ["", SMALL] {
            let found = folder.column(&format!("{command} --offset 1.1deg t.gkrt {flags}"), column);
            assert_eq!(found.len(), expected.len());
            assert!(
                found.iter().zip(&expected).all(|(a, b)| (a / b - 1.0).abs() < 1e-6),
                "{command}"
            );
        }
    }
}

#[test]
fn flags_that_contradict_the_table_are_refused() {
    let folder = baked();
    for (flag, words) in [
        ("--energy 0.1TeV:10TeV:5", "4 energy bins from 0.1 to 10 TeV"),
        ("--energy-true 0.01TeV:200TeV:100", "100 true energy bins"),
        ("--containment 0.68", "a radius of 0.1 deg"),
        ("--radius 0.2deg", "a radius of 0.1 deg"),
        ("--dead-time 0", "fraction of 0.05"),
        ("--offset 2deg", "covers 0.3 to 1.1 deg"),
    ] {
        folder.refuses(&format!("sensitivity t.gkrt {flag}"), 1, &["t.gkrt", words, "bake"]);
    }
}

#[test]
fn bad_tables_and_bad_requests_are_refused() {
    let folder = baked();
    let mut bytes = std::fs::read(folder.path("t.gkrt")).unwrap();
    std::fs::write(folder.path("short.gkrt"), &bytes[..100]).unwrap();
    bytes[100] ^= 1;
    std::fs::write(folder.path("bad.gkrt"), &bytes).unwrap();
    folder.refuses("sensitivity short.gkrt", 1, &["short.gkrt", "truncated", "100 of"]);
    folder.refuses("sensitivity bad.gkrt", 1, &["bad.gkrt", "checksum", "copy it again"]);
    folder.refuses("bake t.gkrt -o u.gkrt", 1, &["t.gkrt", "already a baked table"]);
    folder.refuses("bake -o t.gkrt", 1, &["t.gkrt", "--overwrite"]);
    folder.refuses("bake -o u.gkrt --offsets 9deg", 1, &["outside the field of view"]);
    folder.refuses("bake -o u.gkrt --offsets -1deg", 2, &["--offsets"]);
    folder.refuses("bake -o u.gkrt --energy 1TeV:1.0000001TeV:9", 1, &["single precision"]);
    folder.run("bake -o t.gkrt --overwrite");
}

#[test]
fn a_table_of_two_zenith_angles_stands_in_for_both_files() {
    let folder = Folder::new();
    folder.run("demo-irf --zenith 20deg -o low.fits");
    folder.run("demo-irf --zenith 50deg -o high.fits");
    let bake = format!("bake high.fits low.fits {SMALL} --offsets 0.5deg,0.6deg -o t.gkrt");
    assert!((1e-5..0.01).contains(&folder.column(&bake, "worst_error")[0]));

    let curve =
        |files| folder.column(&format!("sensitivity {files} {SMALL} --zenith 37deg"), "e2dnde");
    let (found, expected) = (curve("t.gkrt"), curve("low.fits high.fits"));
    assert!(
        found.len() == 4 && found.iter().zip(&expected).all(|(a, b)| (a / b - 1.0).abs() < 1e-5)
    );
    folder.refuses("sensitivity t.gkrt", 1, &["20 to 50 deg", "--zenith"]);
    folder.refuses("sensitivity t.gkrt --zenith 60deg", 1, &["20 to 50 deg"]);
}
