//! `gammakit fit` and `gammakit points estimate`.

use crate::folder::Folder;
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::SpectrumDataset;
use gammakit::time::{Gti, Time, TimeScale};
use gammakit::{Duration, Overwrite};

const INPUT: &str = "pha_a.fits pha_b.fits --model model.yaml";

/// Two runs, two nights apart, with exactly the counts of index 2 and amplitudes of 1e-11 and 3e-11.
pub fn with_spectra() -> Folder {
    let folder = Folder::new();
    for (name, mjd, norm) in [("a", 60_000.9, 10.0), ("b", 60_002.9, 30.0)] {
        let (start, livetime) =
            (Time::from_mjd(mjd, TimeScale::Utc).unwrap(), Duration::from_hours(0.5));
        SpectrumDataset::builder(name, parse_energy_axis("1TeV:16TeV:4").unwrap(), livetime)
            .exposure_cm2_s(vec![1.6e13; 4])
            .counts([8.0, 4.0, 2.0, 1.0].map(|signal| norm * signal + 2.0).into())
            .on_off(vec![10.0; 4], vec![0.2; 4])
            .gti(Gti::from_times(&[(start, start + livetime)]).unwrap())
            .build()
            .and_then(|dataset| {
                dataset.write(folder.path(&format!("pha_{name}.fits")), Overwrite::No)
            })
            .unwrap();
    }
    let model =
        "components: [{name: src, spectral: {type: pl, parameters: [{name: index, value: 2}]}}]";
    std::fs::write(folder.path("model.yaml"), model).unwrap();
    folder
}

#[track_caller]
pub fn assert_near(found: Vec<f64>, expected: &[f64]) {
    let agrees = |(a, b): (&f64, &f64)| (a / b - 1.0).abs() < 1e-5 || a.is_nan() && b.is_nan();
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(agrees), "{found:?}");
}

#[test]
fn a_fit_writes_a_model_that_gives_norms_of_one() {
    let folder = with_spectra();
    let fit = format!("fit {INPUT} --stack --errn-errp");
    assert_near(folder.column(&fit, "value"), &[2.0, 2e-11]);
    let printed = folder.run(&format!("{fit} -o best.yaml -o fit.fits --covariance cov.csv")).0;
    assert!(printed.contains("in 4 bins from 1.000 to 16.000 TeV"), "{printed}");
    assert!(
        std::fs::read_to_string(folder.path("cov.csv"))
            .unwrap()
            .starts_with("parameter,index,amplitude")
    );
    let points =
        "points estimate pha_a.fits pha_b.fits --stack --model best.yaml --energy 1TeV:16TeV:2";
    assert_near(folder.column(&format!("{points} --sed-type likelihood"), "norm"), &[1.0, 1.0]);
    assert_near(
        folder.column(&format!("{points} -o points.fits"), "dnde"),
        &[2e-11 / 4.0, 2e-11 / 64.0],
    );
    assert_near(folder.column("points show points.fits", "norm"), &[1.0, 1.0]);
    folder.run(&format!("{fit} --points points.fits --plot sed.svg"));
    assert!(folder.path("sed.svg").exists());
    folder.refuses(&format!("{fit} -o new.csv -o best.yaml"), 1, &["best.yaml", "--overwrite"]);
}

#[test]
fn light_curves_keep_empty_bins_and_name_what_they_leave_out() {
    let folder = with_spectra();
    let line = |times: &str| format!("points estimate {INPUT} --energy 1TeV,2TeV {times}");
    assert_near(folder.column(&line("--time night --stack"), "flux"), &[5e-12, 15e-12]);
    let daily = line("--time 1d --time-start 60000.5 --select all");
    assert_near(folder.column(&daily, "flux"), &[5e-12, f64::NAN, 15e-12]);
    for file in ["curve.fits", "curve.ecsv", "curve.csv", "curve.json"] {
        assert!(
            folder
                .run(&format!("{daily} -o {file} --plot curve.svg --overwrite"))
                .0
                .contains("no_data")
        );
        assert_near(
            folder.column(&format!("points show {file} --sed-type flux"), "flux"),
            &[5e-12, f64::NAN, 15e-12],
        );
    }
    let warnings = folder.run(&line("--time-interval 60000,60002.91")).1;
    assert!(warnings.contains("dataset b: it straddles"), "{warnings}");
}

#[test]
fn bad_input_is_refused() {
    let folder = with_spectra();
    let points = format!("points estimate {INPUT} --energy 1TeV,2TeV");
    folder.refuses(
        &format!("fit {INPUT} --energy-range 1TeV:2TeV -o best.yaml"),
        1,
        &["model.yaml", "does not converge"],
    );
    folder.refuses(&format!("fit {INPUT} --energy-range 2TeV:1TeV"), 2, &["--energy-range"]);
    folder.refuses(&format!("fit {INPUT} -o best.txt"), 2, &[".yaml"]);
    folder.refuses(&format!("{points} --source vela"), 1, &["model.yaml", "src"]);
    folder.refuses(&format!("{points} --time weekly"), 2, &["run, night"]);
    folder.refuses(&format!("{points} --time run --time-start 60000"), 2, &["fixed length"]);
    folder.refuses(&format!("{points} --time 10min"), 1, &["extract"]);
    std::fs::remove_file(folder.path("rmf_b.fits")).unwrap();
    folder.refuses(&points, 1, &["rmf_b.fits"]);
}

#[test]
fn figures_leave_out_the_start_of_limits_and_pass_over_gaps() {
    let folder = with_spectra();
    let shows_model = |line: &str| {
        folder.run(&format!("{line} --plot sed.svg --overwrite"));
        std::fs::read_to_string(folder.path("sed.svg")).unwrap().contains(">src<")
    };
    let points = format!("points estimate {INPUT} --energy 1TeV,4TeV,16TeV");
    assert!(shows_model(&points));
    assert!(!shows_model(&format!("{points} --sqrt-ts-threshold-ul 100 -o limits.fits")));
    assert!(shows_model("points show limits.fits --model model.yaml"));

    let (printed, warnings) = folder.run(&format!("{points} --time 1d --plot curve.svg"));
    assert!(printed.contains("no_data") && !warnings.contains("no value"), "{printed}{warnings}");
}

#[test]
fn a_negative_amplitude_has_a_sensitivity_but_no_time_to_detection() {
    let folder = Folder::new();
    let e2dnde = |amplitude: &str| {
        let spectral =
            format!("{{type: pl, parameters: [{{name: amplitude, value: {amplitude}}}]}}");
        let model = format!("components: [{{name: src, spectral: {spectral}}}]");
        std::fs::write(folder.path("model.yaml"), model).unwrap();
        folder.column("sensitivity --model model.yaml --energy 1TeV:10TeV:2", "e2dnde")
    };
    let expected = e2dnde("1.0e-12");
    for amplitude in ["-3.0e-14", "0"] {
        assert_near(e2dnde(amplitude), &expected);
        folder.refuses("detect-time --model model.yaml", 1, &["component src", "not above 0"]);
    }
}
