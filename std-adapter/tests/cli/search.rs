use crate::folder::Folder;
use gammakit::core::model::{PowerLaw, SpectralModel};
use gammakit::irf::{Instrument, PointResponse, ResponseOptions};
use gammakit::table::{Column, Meta, Table};
use gammakit::{Angle, Energy, Overwrite};

const LINE: &str = "search 1.fits --irf irf.fits --energy-min 1TeV";
/// The radius that holds the whole burst, well within the demo's PSF.
const BURST_DEG: f64 = 0.07;

/// A run of 1,000 s that starts at midnight on 2009-06-18. A spiral of 2,000 events covers 2° around
/// (10°, 0°). From 600 s on, 40 more come in 4 s from around (11°, 0.5°).
fn with_run() -> Folder {
    let folder = Folder::new();
    folder.run("demo-irf -o irf.fits");
    let event = |nth: u32| {
        let (is_burst, nth) = (nth >= 2000, f64::from(nth));
        let (time, reach, [ra, dec]) = if is_burst {
            (400.05 + 0.1 * nth, BURST_DEG, [11.0, 0.5])
        } else {
            (0.5 * nth, 2.0, [10.0, 0.0])
        };
        let (distance, (sin, cos)) = (reach * (0.7549 * nth).fract().sqrt(), (2.4 * nth).sin_cos());
        [ra + distance * cos, dec + distance * sin, 1.1, time]
    };
    let column = |(index, name): (usize, &str)| {
        Column::new(name, (0..2040).map(|nth| event(nth)[index]).collect::<Vec<_>>())
    };
    let header =
        [("RA_PNT", 10.0), ("DEC_PNT", 0.0), ("TSTART", 0.0), ("TSTOP", 1000.0), ("DEADC", 0.5)];
    let header =
        header.into_iter().collect::<Meta>().with("MJDREF", 55000.0).with("ONTIME", 1000.0);
    Table::from_columns(["RA", "DEC", "ENERGY", "TIME"].into_iter().enumerate().map(column))
        .unwrap()
        .with_meta(header.with("EXTNAME", "EVENTS").with("TIMESYS", "TT").with("OBS_ID", 1))
        .write(folder.path("1.fits"), Overwrite::No)
        .unwrap();
    folder
}

#[test]
fn a_burst_is_listed_and_gets_a_notice() {
    let folder = with_run();
    let (printed, warnings) = folder.run(&format!("{LINE} --notices out -o found.ecsv"));
    assert!(printed.contains("Runs searched: 1") && warnings.is_empty(), "{printed}{warnings}");
    let text = std::fs::read_to_string(folder.path("out/1-1.json")).unwrap();
    let notice: serde_json::Value = serde_json::from_str(&text).unwrap();
    let number = |name: &str| notice[name].as_f64().unwrap();
    assert!((number("ra") - 11.0).hypot(number("dec") - 0.5) < number("ra_dec_error").min(0.02));
    assert!((number("image_duration") - 4.0).abs() < 0.2 && number("far") < 0.005 / 86_400.0);
    // UTC was 66.184 s behind TT.
    assert!(notice["trigger_time"].as_str().unwrap().starts_with("2009-06-18T00:08:54."), "{text}");
    assert!(notice["alert_tense"] == "archival" && notice.get("mission").is_none());

    let [low, high] = [1.0, 100.0].map(Energy::from_tev);
    let energy = gammakit::axis::energy_axis(low, high, 12).ok();
    let (model, options) =
        (PowerLaw::with_index(2.5).unwrap(), ResponseOptions { energy, ..Default::default() });
    let rates =
        Instrument::demo().rates(Angle::from_deg(1.118), &options, &model, None).unwrap().bins;
    let in_region = 40.0 * (rates[0].on_radius().unwrap().deg() / BURST_DEG).powi(2).min(1.0);
    let predicted = 2.0 * rates.iter().map(|bin| bin.signal()).sum::<f64>();
    let flux = model.integral(low, high).per_cm2_s() * in_region / predicted;
    assert!((number("photon_flux") / flux - 1.0).abs() < 0.1, "{text}: {flux}");
    assert_eq!(Table::read(folder.path("found.ecsv")).unwrap().n_rows(), 1);
    folder.refuses(&format!("{LINE} --notices out"), 1, &["1-1.json", "--overwrite"]);
}

#[test]
fn known_sources_and_other_times_are_left_out() {
    let folder = with_run();
    assert_eq!(folder.column(&format!("{LINE} --exclude icrs;circle(11,0.5,0.3)"), "ra"), [0.0; 0]);
    assert_eq!(
        folder.column(&format!("{LINE} --exclude icrs;circle(11,0.9,0.3)"), "counts"),
        [40.0]
    );
    assert_eq!(folder.column(&format!("{LINE} --time-max 55000.005"), "ra"), [0.0; 0]);
}

#[test]
fn a_run_without_a_response_gives_no_flux_and_bad_options_are_named() {
    let folder = with_run();
    let (printed, warnings) = folder.run("search 1.fits --format csv");
    assert!(printed.ends_with(",,,good\n") && warnings.contains("no flux"), "{printed}{warnings}");
    for (flags, status, word) in [
        ("--exclude icrs;box(11,0.5,1,1,0)", 2, "--exclude"),
        ("--offset-max 20deg", 2, "--offset-max"),
        ("--false-alerts-per-day 0", 2, "--false-alerts-per-day"),
        ("--energy-min 5TeV", 1, "--energy-min"),
        ("--irf none.fits", 1, "none.fits"),
    ] {
        folder.refuses(&format!("search 1.fits {flags}"), status, &[word]);
    }
}
