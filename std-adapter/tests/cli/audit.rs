//! `gammakit audit` and `gammakit compare`, and what `gammakit fit` says of sources and datasets.

use crate::estimate::{assert_near, with_spectra};

const INPUT: &str = "pha_a.fits --model model.yaml";

#[test]
fn an_audit_prints_a_verdict_and_writes_a_page() {
    let folder = with_spectra();
    let printed = folder.run(&format!("audit {INPUT} -o audit.html -o audit.fits")).0;
    assert!(printed.contains("The result can be trusted"), "{printed}");
    let page = std::fs::read_to_string(folder.path("audit.html")).unwrap();
    assert!(page.contains("pha_a.fits") && page.contains(env!("CARGO_PKG_VERSION")));

    let few = format!("audit {INPUT} --trials 5");
    let csv = folder.run(&format!("{few} --format csv")).0;
    assert!(csv.starts_with("parameter,value,error,bias,coverage,error_sys,"), "{csv}");
    assert_eq!(csv.lines().count(), 3);
    let shifts =
        folder.column(&format!("{few} --area-scale 25% --table systematics"), "area_scale");
    assert_near(shifts[2..].into(), &[-1e-11 / 5.0, 1e-11 / 3.0]);

    folder.refuses(&format!("{few} -o audit.html"), 1, &["audit.html", "--overwrite"]);
    folder.refuses(&format!("{few} -o audit.txt"), 2, &[".html"]);
    folder.refuses(&format!("audit {INPUT} --trials 1000001"), 2, &["--trials", "1000000"]);
    folder.refuses(&format!("{few} --energy-scale 100%"), 2, &["--energy-scale", "100%"]);
}

#[test]
fn a_comparison_has_a_row_for_each_model() {
    let folder = with_spectra();
    let model = std::fs::read_to_string(folder.path("model.yaml")).unwrap();
    std::fs::write(
        folder.path("fixed.yaml"),
        model.replace("value: 2", "value: 2.2, frozen: true"),
    )
    .unwrap();
    let line = "compare pha_a.fits --model fixed.yaml --model model.yaml";
    assert_eq!(folder.column(line, "n_free"), [1.0, 2.0]);
    let stats = folder.column(line, "stat");
    assert_near(folder.column(line, "ts"), &[f64::NAN, stats[0] - stats[1]]);
    assert!(folder.run(line).0.contains("Wilks"));
    folder.refuses(&format!("compare {INPUT}"), 2, &["two models"]);
}

#[test]
fn a_fit_prints_its_sources_and_datasets() {
    let folder = with_spectra();
    let fit = format!("fit pha_b.fits {INPUT}");
    let printed = folder.run(&fit).0;
    assert!(["ts", "flux_err", "n_bins"].iter().all(|name| printed.contains(name)), "{printed}");
    let sources = format!("fit {INPUT} --table sources --flux-range 1TeV:2TeV");
    assert_near(folder.column(&sources, "flux"), &[0.5e-11]);
    assert_eq!(folder.column(&format!("{fit} --table datasets"), "n_bins"), [4.0, 4.0]);
    folder.refuses(&format!("{fit} --flux-range 0TeV:1TeV"), 2, &["--flux-range"]);
}
