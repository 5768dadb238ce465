//! Choosing runs, and their events.

use crate::data::dataset::samples::{assert_warns, axis};
use crate::instrument::night::{Night, at, shape};
use gammakit::dataset::SpectrumDataset;
use gammakit::table::{Column, Cut, Table};
use gammakit::time::{Time, TimeScale};
use gammakit::workflow::Silent;
use gammakit::workflow::reduction::{
    ListOptions, Reduced, Reduction, RunOptions, SpectrumOptions, list_runs,
};
use gammakit::{Angle, Energy, Result};
use gammakit_tests::{assert_close, assert_refused, data};
use std::path::Path;

fn cuts(texts: &[&str]) -> Vec<Cut> {
    texts.iter().map(|text| text.parse().unwrap()).collect()
}

fn reduced(
    paths: &[impl AsRef<Path>],
    options: SpectrumOptions,
) -> Result<Reduced<SpectrumDataset>> {
    let region = shape("circle", at(0.0, 0.5), ",0.1");
    Reduction::spectra(paths, region, axis("1.5TeV,3TeV,9TeV"), &options)?.run(&Silent)
}

fn choosing(runs: RunOptions) -> SpectrumOptions {
    SpectrumOptions { runs, ..Default::default() }
}

#[test]
fn a_condition_compares_numbers_in_their_unit_and_text_in_any_case() {
    let table = Table::from_columns([
        Column::new("LIVETIME", vec![600.0, 1800.0, f64::NAN]).with_unit("s"),
        Column::new("MUONEFF", vec![0.3_f32, 0.7, 0.9]),
        Column::new("OBJECT", vec!["Crab Nebula", "Off data", ""]),
    ])
    .unwrap();
    let keeps = |text: &str| text.parse::<Cut>()?.keeps(&table);
    for (text, expected) in [
        ("livetime > 20min", [false, true, false]),
        ("LIVETIME!=600", [false, true, false]),
        ("MUONEFF<=0.3", [true, false, false]),
        ("MUONEFF=0.1:0.3,0.9", [true, false, true]),
        ("MUONEFF=0.8:0.4", [true, false, true]),
        ("OBJECT=='crab nebula'", [true, false, false]),
        ("OBJECT!=Crab Nebula", [false, true, false]),
    ] {
        assert_eq!(keeps(text).unwrap(), expected, "{text}");
    }
    assert_refused(keeps("1<MUONEFF<2"), &["not a condition"]);
    assert_refused(keeps("MUONEFF<0,5"), &["decimal point"]);
    assert_refused(keeps("LIVETIME>3deg"), &["LIVETIME>3deg"]);
    assert_refused(keeps("ZENITH<3"), &["no column ZENITH", "MUONEFF"]);
}

#[test]
fn event_files_are_chosen_by_their_headers() {
    let run = |obs_id: i64, altitude: f64, n_tels: i64| {
        let start = 100.0 * obs_id as f64;
        let night = Night::at_times(&[start + 50.0]).with_gti(&[(start, start + 100.0)]);
        let night =
            night.with_key("EVENTS", "OBS_ID", obs_id).with_key("EVENTS", "ALT_PNT", altitude);
        night.with_key("EVENTS", "N_TELS", n_tels)
    };
    let nights = [run(1, 70.0, 4), run(2, 40.0, 4), run(3, 70.0, 3)];
    let paths = nights.each_ref().map(|night| night.path("run.fits"));
    let zenith_max = Some(Angle::from_deg(45.0));
    let with =
        |cut| reduced(&paths, choosing(RunOptions { zenith_max, cut, ..Default::default() }));

    let found = with(cuts(&["N_TELS>=4"])).unwrap();
    assert_eq!(found.datasets.iter().map(SpectrumDataset::name).collect::<Vec<_>>(), ["1"]);
    assert_refused(with(cuts(&["N_TELS>4"])), &["meets the cuts"]);
    assert_refused(with(cuts(&["MUONEFF>0.5"])), &["run.fits", "no column MUONEFF"]);
}

#[test]
fn a_range_of_phases_keeps_its_events_and_its_part_of_the_time() {
    let night = Night::at_times(&[10.0, 20.0, 30.0, 40.0]).edited("EVENTS", |events| {
        events.push(Column::new("PHASE", vec![0.05, 0.5, 0.95, -0.04])).unwrap();
        events.push(Column::new("GAMMANESS", vec![0.9, 0.9, 0.9, 0.2])).unwrap();
    });
    let with = |texts: &[&str]| {
        let runs = RunOptions { event_cut: cuts(texts), ..Default::default() };
        reduced(&[night.path("run.fits")], choosing(runs))
    };
    for (texts, counts, part) in [
        (&["PHASE=0.9:0.1"][..], 3.0, 0.2),
        (&["phase=-0.1:0.1,0.45:0.55"], 4.0, 0.3),
        (&["PHASE>0.25", "PHASE<0.75"], 1.0, 0.5),
        (&["PHASE=0.9:1.1", "GAMMANESS>0.5"], 2.0, 0.2),
    ] {
        let spectrum = &with(texts).unwrap().datasets[0];
        assert_eq!(spectrum.counts()[0], counts, "{texts:?}");
        assert_close(spectrum.livetime().seconds(), 180.0 * part, 1e-12);
    }
    assert_warns(&with(&["GAMMANESS>0.5"]).unwrap().warnings, &["response is not changed"]);
    assert_refused(with(&["ENERGY>2"]), &["exposure cannot follow"]);
    assert_refused(with(&["PHASE=0.5"]), &["no range of phases"]);
}

#[test]
fn a_least_energy_takes_whole_bins_out_of_the_safe_range() {
    let (night, mut options) = (Night::at_times(&[10.0]), SpectrumOptions::default());
    options.safe.energy_min = Some(Energy::from_tev(2.0));
    let found = reduced(&[night.path("run.fits")], options).unwrap();
    assert_eq!(found.datasets[0].mask_safe(), [false, true]);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn the_list_and_a_reduction_choose_the_same_runs() {
    let (store, crab) = (data("hess-dl3-dr1"), "83.633,22.014");
    let at = gammakit::sky::SkyCoord::parse(crab, gammakit::sky::Frame::Icrs).ok();
    let listed = |runs: &RunOptions| {
        let options = ListOptions { runs: runs.clone(), at, all_columns: false };
        list_runs(&store, &options).unwrap().require("obs_id").unwrap().to_f64().unwrap()
    };
    assert_eq!(listed(&RunOptions::default()), [23523.0, 23526.0, 23559.0, 23592.0]);
    let time_min = Time::parse("2004-12-05", TimeScale::Utc).ok();
    assert_eq!(listed(&RunOptions { time_min, ..Default::default() }), [23559.0, 23592.0]);

    // Two of them are at a zenith angle over 48°.
    let runs = RunOptions { zenith_max: Some(Angle::from_deg(47.0)), ..Default::default() };
    assert_eq!(listed(&runs), [23526.0, 23559.0]);
    let region = format!("icrs;circle({crab},0.11)").parse().unwrap();
    let reduction = Reduction::spectra(&[&store], region, axis("1TeV,9TeV"), &choosing(runs));
    let chosen: Vec<_> = reduction.unwrap().runs().iter().map(|run| run.obs_id()).collect();
    assert_eq!(chosen, [Some(23526), Some(23559)]);
}
