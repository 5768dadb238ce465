use crate::folder::Folder;

const MODEL: &str = "components:
- name: crab
  spectral: {type: pl, parameters: [{name: index, value: 2}, {name: amplitude, value: 1.0e-11}]}
  spatial:
    type: point
    frame: galactic
    parameters: [{name: lon_0, value: 10}, {name: lat_0, value: 0}]
";

/// With two cubes of 31 × 31 × 2 bins, in which the model gives 131.25 and 56.25 counts.
fn folder() -> Folder {
    let folder = Folder::new();
    let samples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures/cubes");
    for name in ["datasets.yaml", "known.fits.gz", "on-off.fits.gz"] {
        std::fs::copy(samples.join(name), folder.path(name)).unwrap();
    }
    std::fs::write(folder.path("crab.yaml"), MODEL).unwrap();
    folder
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = |(found, expected): (&f64, &f64)| (found / expected - 1.0).abs() < 1e-3;
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?}");
}

#[test]
fn cubes_are_summed_cut_and_masked() {
    let folder = folder();
    let counts = |line: &str| folder.column(&format!("cube {line}"), "counts");
    assert_eq!(counts("info datasets.yaml"), [5766.0, 1922.0]);
    assert_eq!(counts("info datasets.yaml --each").len(), 4);
    assert_eq!(
        counts("cutout known.fits.gz --width 0.5deg --energy-range 3TeV:20TeV -o a.fits"),
        [100.0]
    );
    assert_eq!(counts("resample known.fits.gz --energy 1TeV:16TeV:1 -o b.fits"), [3844.0]);
    assert_eq!(
        counts("mask known.fits.gz --region galactic;circle(10,0,0.075) -o c.fits"),
        [27.0, 9.0]
    );
    assert_eq!(counts("mask c.fits --exclude galactic;circle(10,0,0.01) -o d.fits"), [24.0, 8.0]);
    assert_eq!(counts("stack a.fits a.fits -o e.fits"), [200.0]);

    folder.refuses(
        "cube stack datasets.yaml -o x.fits",
        1,
        &["known and on-off", "kinds of background"],
    );
    folder.refuses(
        "cube cutout datasets.yaml --width 1deg -o x.fits",
        1,
        &["known, on-off", "--dataset"],
    );
    folder.refuses(
        "cube mask c.fits --region galactic;circle(9.5,0,0.1) -o x.fits",
        1,
        &["no safe bin"],
    );
    folder.refuses("cube resample known.fits.gz -o x.fits", 2, &["--energy"]);
}

#[test]
fn a_simulated_source_is_fitted_in_the_cube_and_in_a_region() {
    let folder = folder();
    let signal = folder.column("cube info known.fits.gz --model crab.yaml", "npred_signal");
    assert_near(&signal, &[131.25, 56.25]);

    folder.run("cube simulate known.fits.gz --model crab.yaml --asimov -o exact.fits");
    assert_near(
        &folder.column("fit exact.fits --model crab.yaml", "value")[..3],
        &[2.0, 1e-11, 10.0],
    );
    folder.run("cube spectrum exact.fits --region galactic;circle(10,0,0.1) --model crab.yaml --source crab -o pha.fits");
    assert_near(&folder.column("fit pha.fits --model crab.yaml", "value"), &[2.0, 1e-11]);

    let fluxes = folder.column("cube profile exact.fits --radius 0.6deg --steps 2", "flux");
    assert!((fluxes[0] / (1e-11 * 15.0 / 16.0) - 1.0).abs() < 2e-3 && fluxes[1].abs() < 1e-13);
}
