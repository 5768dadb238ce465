use gammakit::irf::{Instrument, Radius, ResponseOptions};
use gammakit::sensitivity::{Requirements, SensitivityCurve, SensitivityEstimator};
use gammakit::table::Table;
use gammakit::{Angle, Duration, Overwrite, plot};
use gammakit_tests::{CTA_1DC, assert_all_close, assert_close, data, numbers, reference};

fn assert_matches_gammapy(table: &Table, name: &str) {
    let expected = &reference("demo_sensitivity.json")[name];
    for column in ["e2dnde", "excess", "background", "on_radius"] {
        assert_all_close(
            &table.require(column).unwrap().to_f64().unwrap(),
            &numbers(&expected[column]),
            1e-5,
            0.0,
        );
    }
    let criteria: Vec<&str> = expected["criterion"]
        .as_array()
        .unwrap()
        .iter()
        .map(|word| word.as_str().unwrap())
        .collect();
    assert_eq!(table.require("criterion").unwrap().values(), &criteria.into());
}

#[test]
fn the_demo_gives_gammapys_curves_from_memory_and_from_its_file() {
    let folder = tempfile::tempdir().unwrap();
    Instrument::demo().write(folder.path().join("demo.fits.gz"), Overwrite::No).unwrap();
    for instrument in
        [Instrument::demo(), Instrument::read(folder.path().join("demo.fits.gz")).unwrap()]
    {
        assert_eq!(instrument.warnings(), []);
        assert_matches_gammapy(
            &SensitivityEstimator::new()
                .run(&instrument, Duration::from_hours(50.0))
                .unwrap()
                .to_table(),
            "defaults",
        );
        let options = ResponseOptions {
            radius: Some(Radius::Fixed(Angle::from_deg(0.12))),
            ..Default::default()
        };
        let estimator = SensitivityEstimator {
            offset: Angle::from_deg(1.7),
            response: options,
            ..Default::default()
        };
        assert_matches_gammapy(
            &estimator.run(&instrument, Duration::from_hours(0.5)).unwrap().to_table(),
            "fixed_radius",
        );
    }
}

#[test]
fn a_source_is_at_the_integral_limit_after_its_time_to_detection() {
    let (estimator, demo) = (
        SensitivityEstimator::new()
            .with_requirements(Requirements::default().with_bkg_syst(0.0).unwrap()),
        Instrument::demo(),
    );
    let livetime = estimator.time_to_detection(&[&demo]).unwrap().detection.livetime().unwrap();
    assert_close(
        estimator.run_integral(&demo, livetime).unwrap().points()[0].norm().unwrap(),
        1.0,
        1e-10,
    );
}

#[test]
fn a_figure_shows_each_live_time_and_keeps_names_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("<b>&.fits");
    Instrument::demo().write(&path, Overwrite::No).unwrap();
    let instrument = Instrument::read(&path).unwrap();
    let curves = [0.5, 50.0].map(|hours| {
        SensitivityEstimator::new().run(&instrument, Duration::from_hours(hours)).unwrap()
    });
    assert_eq!(
        SensitivityCurve::stack_tables(&curves, None)
            .unwrap()
            .require("livetime")
            .unwrap()
            .to_f64()
            .unwrap()[20],
        180_000.0
    );
    let figure = plot::sensitivity(&curves).unwrap();
    for text in [
        ">30 min<",
        ">50 h<",
        "&#60;b&#62;&#38;.fits",
        "On radius [deg]",
        "limited by gamma-ray count",
    ] {
        assert!(figure.to_svg().contains(text), "{text}");
    }
    assert!(figure.to_png().unwrap().starts_with(b"\x89PNG"));
}

/// The values printed in Gammapy's tutorial "Point source sensitivity".
#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn the_published_tutorial() {
    let rules = Requirements::default()
        .with_n_sigma(3.0)
        .and_then(|rules| rules.with_gamma_min(5.0)?.with_bkg_syst(0.1))
        .unwrap();
    let (estimator, cta) = (
        SensitivityEstimator::new().with_requirements(rules),
        Instrument::read(data(CTA_1DC)).unwrap(),
    );
    let curve = estimator.run(&cta, Duration::from_hours(5.0)).unwrap();
    for (bin, excess, background) in
        [(0, 328.477, 3284.77), (5, 30.9746, 77.2881), (19, 5.0, 0.0126585)]
    {
        assert_close(curve.points()[bin].excess().unwrap(), excess, 1e-5);
        assert_close(curve.points()[bin].background().unwrap(), background, 1e-5);
    }
    let integral = estimator.run_integral(&cta, Duration::from_hours(5.0)).unwrap().points()[0];
    assert_close(integral.e2dnde().unwrap().erg_per_cm2_s(), 1.44749e-12, 1e-5);
    assert_close(integral.flux().unwrap().per_cm2_s(), 3.01e-11, 2e-3);
}
