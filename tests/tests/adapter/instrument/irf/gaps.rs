//! Empty cells, overflow bins and keywords.

use crate::instrument::irf::samples::*;
use gammakit::irf::{FileOptions, Instrument, Reading, read_responses};
use gammakit::model::SpectralModel;
use gammakit::sensitivity::{PlannedSource, SensitivityCurve, SensitivityEstimator};
use gammakit::{Angle, Dnde, Duration, Energy, Overwrite};
use gammakit_tests::{CTA_1DC, assert_all_close, assert_close, assert_refused, data};
use std::f64::consts::{PI, TAU};

type Maker = fn(Spoil<'_>) -> Extension;

const TABLES: [(Maker, &str); 6] = [
    (area, "effective area"),
    (dispersion, "energy dispersion"),
    (gauss_psf, "point spread function"),
    (king_psf, "point spread function"),
    (table_psf, "point spread function"),
    (background, "background"),
];

fn warnings(curve: &SensitivityCurve) -> String {
    curve.warnings().iter().map(ToString::to_string).collect::<Vec<_>>().join("\n")
}

#[test]
fn the_test_instrument_has_its_closed_form() {
    let curve = curve(&read(&intact()).unwrap(), 0.5, Some(0.1));
    let (point, seconds) = (curve.points()[9], HOURS * 3600.0);
    let (low, high) = (point.e_min().tev(), point.e_max().tev());
    let solid_angle = TAU * (1.0 - (0.1 * PI / 180.0).cos());
    let counts = 150.0 * (low.powi(-2) - high.powi(-2)) * solid_angle * seconds;
    assert_close(point.background().unwrap(), counts, 1e-6);
    let exposure = AREA_CM2 * seconds * gauss_containment(0.1, SIGMA_DEG);
    assert_close(point.flux().unwrap().per_cm2_s(), point.excess().unwrap() / exposure, 1e-6);
    assert_eq!(curve.warnings(), []);
}

#[test]
fn beside_an_empty_offset_the_filled_one_holds_and_inside_it_nothing_is_known() {
    for ((make, title), empty) in
        TABLES.into_iter().flat_map(|table| [(table, 0.0), (table, f64::NAN)])
    {
        let whole = read(&with(make(INTACT))).unwrap();
        let spoilt =
            read(&with(make(&|value, _, deg| if deg > 2.0 { empty } else { value }))).unwrap();
        for radius in [None, Some(0.1)] {
            let held = curve(&spoilt, 1.9, radius);
            assert_all_close(&fluxes(&held), &fluxes(&curve(&whole, 1.9, radius)), 1e-6, 0.0);
            assert!(
                warnings(&held)
                    .contains(&format!("its {title}, so the bins from 0.1 to 10 TeV hold"))
            );
            assert_eq!(
                held.meta().text("HELD"),
                Some(format!("{title} from 0.1 to 10 TeV").as_str())
            );

            let unknown = curve(&spoilt, 2.3, radius);
            assert!(fluxes(&unknown).iter().all(|flux| flux.is_nan()), "{title}");
            assert!(warnings(&unknown).contains("from 0.1 to 10 TeV, so those bins are not used"));
            assert_eq!(curve(&spoilt, 1.5, radius).warnings(), []);
        }
    }
}

#[test]
fn a_hole_in_energy_takes_out_its_own_bins_and_improves_no_other() {
    for ((make, title), empty) in
        TABLES.into_iter().flat_map(|table| [(table, 0.0), (table, f64::NAN)])
    {
        let holed = make(&|value, tev, _| if (1.0..2.5).contains(&tev) { empty } else { value });
        let (whole, holed) = (read(&with(make(INTACT))).unwrap(), read(&with(holed)).unwrap());
        for radius in [None, Some(0.1)] {
            let (found, expected) =
                (fluxes(&curve(&holed, 0.5, radius)), fluxes(&curve(&whole, 0.5, radius)));
            for (bin, ratio) in
                found.iter().zip(expected).map(|(found, expected)| found / expected).enumerate()
            {
                // Just below the hole, a held background is higher than the true one.
                let most = if title == "background" && bin == 4 { 1.2 } else { 1.0 + 1e-6 };
                let is_right = if (5..7).contains(&bin) {
                    ratio.is_nan()
                } else {
                    (1.0 - 1e-6..most).contains(&ratio)
                };
                assert!(is_right, "{title}, {empty}, {radius:?}: {ratio} in bin {bin}");
            }
        }
    }
}

#[test]
fn zeros_below_the_threshold_are_a_true_area_but_nans_are_not() {
    let below = |empty: f64| {
        read(&with(area(&|value, tev, _| if tev < 0.25 { empty } else { value }))).unwrap()
    };
    let at_edge = |instrument: &Instrument, tev| {
        instrument
            .aeff()
            .unwrap()
            .evaluate(Energy::from_tev(tev), Angle::from_deg(0.5))
            .map(|area| area.cm2())
    };
    assert_close(at_edge(&below(0.0), 10f64.powf(-0.6)).unwrap(), 0.5 * AREA_CM2, 1e-6);
    assert_eq!(curve(&below(0.0), 0.5, None).warnings(), []);

    let sparse = area(&|value, tev, _| match tev {
        0.1..0.15 => 1e-3 * value,
        ..0.25 => 0.0,
        _ => value,
    });
    assert_eq!(
        at_edge(&read(&[sparse]).unwrap(), 0.2).map(|cm2| cm2 < 0.01 * AREA_CM2),
        Some(true)
    );

    let folder = tempfile::tempdir().unwrap();
    below(f64::NAN).write(folder.path().join("copy.fits"), Overwrite::No).unwrap();
    for instrument in [below(f64::NAN), Instrument::read(folder.path().join("copy.fits")).unwrap()]
    {
        assert_close(at_edge(&instrument, 0.26).unwrap(), AREA_CM2, 1e-6);
        assert_eq!(at_edge(&instrument, 0.24), None);
    }
}

#[test]
fn a_gaussian_that_one_cell_lacks_keeps_its_width() {
    let psf = Extension::new("PSF", &energy_edges())
        .plane("SIGMA_1", "deg", |_, _| 0.05)
        .plane("SIGMA_2", "deg", |_, deg| if deg < 1.0 { 0.2 } else { 0.0 })
        .plane("AMPL_2", "", |_, deg| if deg < 1.0 { 0.125 } else { 0.0 })
        .plane("SIGMA_3", "deg", |_, _| f64::NAN)
        .plane("AMPL_3", "", |_, _| f64::NAN);
    let instrument = read(&[psf]).unwrap();
    let inside = instrument
        .psf()
        .unwrap()
        .at(Energy::from_tev(1.0), Angle::from_deg(1.0))
        .map(|profile| profile.containment(Angle::from_deg(0.1)));
    // Half way the second has a height of 1/16 and four times the width, so it holds half the events.
    assert_close(
        inside.unwrap(),
        0.5 * (gauss_containment(0.1, 0.05) + gauss_containment(0.1, 0.2)),
        1e-6,
    );
}

fn point_like(cut: Spoil<'_>) -> Vec<Extension> {
    let table = Extension::new("RAD_MAX", &energy_edges())
        .plane("RAD_MAX", "deg", |tev, deg| cut(0.1, tev, deg));
    vec![area(INTACT), dispersion(INTACT), background(INTACT), table]
}

#[test]
fn an_empty_cut_is_no_small_cut() {
    for empty in [0.0, f64::NAN] {
        let spoilt = point_like(&|cut, tev, deg| if deg > 1.0 || tev < 0.15 { empty } else { cut });
        let found = curve(&read(&spoilt).unwrap(), 0.9, None);
        let mut expected = fluxes(&curve(&read(&point_like(INTACT)).unwrap(), 0.9, None));
        expected[0] = f64::NAN;
        assert_all_close(&fluxes(&found), &expected, 1e-6, 0.0);
        assert!(!warnings(&found).contains("not used"), "the bin is below the threshold");

        let mut every_bin = estimator_with(options(None)).with_offset(Angle::from_deg(0.9));
        every_bin.response.safe_range = Some(false);
        let found = every_bin.run(&read(&spoilt).unwrap(), Duration::from_hours(50.0)).unwrap();
        assert!(warnings(&found).contains("no RAD_MAX cut from 0.1 to 0.1585 TeV"));
    }
}

#[test]
fn overflow_bins_are_left_out() {
    let edges = [vec![0.0], energy_edges(), vec![f64::INFINITY]].concat();
    let inside = |value: f64, tev: f64| if tev > 0.0 && tev.is_finite() { value } else { 7.0 };
    let overflowing = read(&[
        Extension::new("AEFF", &edges).plane("EFFAREA", "cm2", |tev, _| inside(AREA_CM2, tev)),
        Extension::new("BKG", &edges)
            .plane("BKG", "s-1 TeV-1 sr-1", |tev, _| inside(background_rate(tev), tev)),
        dispersion_on(&edges, &|value, tev, _| inside(value, tev)),
        gauss_psf(INTACT),
    ]);
    let found = curve(&overflowing.unwrap(), 1.2, None);
    assert_eq!(fluxes(&found), fluxes(&curve(&read(&intact()).unwrap(), 1.2, None)));
    assert!(found.meta().text("OVERFLOW").is_some() && found.warnings().is_empty());
}

#[test]
fn the_true_axis_follows_the_reconstructed_one() {
    let instrument = read(&intact()).unwrap();
    let true_axis = |energy: &str| {
        let options = binned(energy);
        let axis = instrument
            .region_response(Angle::from_deg(0.5), &options)
            .unwrap()
            .energy_true()
            .clone();
        [axis.bounds().0.tev(), axis.bounds().1.tev(), axis.nbin() as f64]
    };
    assert_all_close(&true_axis("30GeV:30TeV:5"), &[0.01, 100.0, 100.0], 1e-12, 0.0);
    assert_all_close(&true_axis("1TeV:100TeV:5"), &[0.01, 1000.0, 125.0], 1e-12, 0.0);
    assert_all_close(&true_axis("10GeV:1TeV:5"), &[0.001, 100.0, 125.0], 1e-12, 0.0);
}

#[test]
fn where_the_source_has_no_flux_there_is_no_sensitivity() {
    struct Below(f64);
    impl SpectralModel for Below {
        fn dnde(&self, energy: Energy) -> Dnde {
            Dnde::from_per_cm2_s_tev(if energy.tev() < self.0 { 1e-12 } else { 0.0 })
        }
    }
    let options = binned("1TeV,4TeV,8TeV,9TeV");
    let estimator = SensitivityEstimator {
        source: PlannedSource::point(Below(5.0)),
        ..estimator_with(options)
    };
    let (demo, livetime) = (Instrument::demo(), Duration::from_hours(50.0));
    let table = estimator.run(&demo, livetime).unwrap().to_table();
    let e2dnde = table.require("e2dnde").unwrap().to_f64().unwrap();
    assert!(e2dnde[0] > 0.0 && e2dnde[1].is_nan() && e2dnde[2].is_nan());
    assert!(table.to_string().contains("no_flux"));
    let above = estimator.run_integral(&demo, livetime).unwrap().points()[1];
    assert!(above.flux().unwrap().per_cm2_s() > 0.0 && above.e2dnde().is_none());
}

#[test]
fn keywords_may_carry_a_unit_and_are_never_passed_over() {
    let with_keyword = |key, value: &str| read(&[area(INTACT).keyword(key, value)]);
    for text in ["0.2 deg", "12arcmin", "0.2"] {
        let radius = with_keyword("RAD_MAX", text).unwrap().rad_max().unwrap().fixed_radius();
        assert_close(radius.unwrap().deg(), 0.2, 1e-14);
    }
    assert_eq!(
        with_keyword("LO_THRES", "300 GeV").unwrap().safe_range().0,
        Some(Energy::from_tev(0.3))
    );
    for (key, text) in
        [("RAD_MAX", "wide"), ("RAD_MAX", "2 TeV"), ("HI_THRES", "high"), ("LO_THRES", "nan")]
    {
        assert_refused(with_keyword(key, text), &["irf.fits", "HDU AEFF", key]);
    }
    let unused = area(INTACT).keyword("RAD_MAX", 0.1).keyword("HDUCLAS3", "FULL-ENCLOSURE");
    assert!(
        read(&[unused]).unwrap().warnings()[0]
            .to_string()
            .contains("RAD_MAX = 0.1 deg is not used")
    );

    let with_threshold = read(&with(background(INTACT).keyword("LO_THRES", 0.2))).unwrap();
    let mut every_bin = estimator_with(options(None));
    every_bin.response.safe_range = Some(false);
    let unsafe_below = every_bin.run(&with_threshold, Duration::from_hours(50.0)).unwrap();
    assert!(
        warnings(&unsafe_below)
            .contains("from 0.1 to 0.2512 TeV reach outside the safe range (LO_THRES = 0.2")
    );
    let scaled = read(&[table_psf(&|value, _, _| 3.0 * value)]).unwrap();
    assert!(scaled.warnings()[0].to_string().contains("integrates to 3.000"));
}

#[test]
fn a_dispersion_in_even_bins_may_have_any_norm() {
    let expected = fluxes(&curve(&read(&intact()).unwrap(), 0.5, None));
    for (factor, recorded) in [(0.01, "probabilities"), (300.0, "not normalised")] {
        let instrument = read(&with(dispersion(&|value, _, _| factor * value))).unwrap();
        let found = curve(&instrument, 0.5, None);
        assert_all_close(&fluxes(&found), &expected, 1e-6, 0.0);
        assert_eq!(
            (instrument.warnings(), found.meta().text("EDISPNRM")),
            (&[][..], Some(recorded))
        );
    }
}

#[test]
fn responses_may_lie_in_files_of_their_own() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["main.fits", "bkg.fits", "other.fits"].map(|name| folder.path().join(name));
    write(&paths[0], &with(background(&|value, _, _| 9.0 * value)));
    write(&paths[1], &[background(INTACT)]);
    write(&paths[2], &[Extension::new("OTHER", &energy_edges())]);
    let read_parts = |parts| read_responses(parts, &FileOptions::default(), Reading::Whole);
    let (responses, _) = read_parts(&paths[..2]).unwrap();
    let joined = responses[0].instrument().unwrap();
    assert_eq!(joined.name(), "main.fits");
    assert_eq!(
        fluxes(&curve(joined, 0.5, None)),
        fluxes(&curve(&read(&intact()).unwrap(), 0.5, None))
    );
    assert_refused(read_parts(&paths[..]), &["other.fits", "nor any other response"]);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn official_files_warn_nobody_and_their_empty_cells_flatter_nothing() {
    for name in [CTA_1DC, PROD5] {
        let instrument = Instrument::read(data(name)).unwrap();
        let curve =
            SensitivityEstimator::new().run(&instrument, Duration::from_hours(50.0)).unwrap();
        assert_eq!((instrument.warnings(), curve.warnings()), (&[][..], &[][..]));
        assert!(curve.meta().text("EDISPNRM").is_some());

        // The PSF widens off axis until its table is empty.
        let radius = |deg| {
            instrument.psf().unwrap().containment_radius(
                0.68,
                Energy::from_tev(0.1),
                Angle::from_deg(deg),
            )
        };
        assert!(radius(3.9) >= radius(3.5) && radius(3.5).is_some() && radius(4.4).is_none());
    }
}

#[test]
fn a_table_without_any_filled_cell_is_named() {
    for (make, title) in TABLES {
        let found = curve(&read(&with(make(&|_, _, _| 0.0))).unwrap(), 0.5, Some(0.1));
        assert!(
            warnings(&found).contains(&format!("gives no {title} from 0.1 to 10 TeV")),
            "{title}"
        );
    }
}

#[test]
fn reading_for_one_offset_changes_nothing_there_and_refuses_any_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("demo.fits");
    Instrument::demo().write(&path, Overwrite::No).unwrap();
    let whole = Instrument::read(&path).unwrap();
    for deg in [0.0, 0.5, 1.3, 4.2] {
        let (offset, livetime) = (Angle::from_deg(deg), Duration::from_hours(5.0));
        let (responses, _) =
            read_responses(&[&path], &FileOptions::default(), Reading::AtOffset(offset)).unwrap();
        let estimator = SensitivityEstimator::new().with_offset(offset);
        assert_eq!(estimator.run(&*responses[0], livetime), estimator.run(&whole, livetime));
        assert_refused(
            estimator.with_offset(Angle::from_deg(2.0)).run(&*responses[0], livetime),
            &["alone"],
        );
    }
}
