//! Index tables, runs in several files, and warnings about many runs.

use crate::data::dataset::samples::{append, assert_warns, edit, replace};
use crate::instrument::night::{Night, at, extractor, row};
use gammakit::dataset::SpectrumDataset;
use gammakit::extract::{DataStore, RunSelection, UsedRuns};
use gammakit::table::{Column, Table};
use gammakit::{Angle, Error, ErrorKind, Overwrite, Result, Warning};
use gammakit_tests::{assert_close, assert_refused};
use std::path::Path;

/// Rows of run 1: the type, the folder, the file and the HDU.
fn index(rows: &[[&str; 4]]) -> Table {
    let names = ["HDU_TYPE", "FILE_DIR", "FILE_NAME", "HDU_NAME"];
    let column =
        |at: usize| Column::new(names[at], rows.iter().map(|row| row[at]).collect::<Vec<_>>());
    let ids = Column::new("OBS_ID", vec![1; rows.len()]);
    Table::from_columns((0..4).map(column).chain([ids])).unwrap()
}

const EVENTS: [&str; 4] = ["events", "", "run.fits", "EVENTS"];

fn extract(night: &Night, index: &Table) -> Result<SpectrumDataset> {
    index.write(night.path("hdu-index.fits"), Overwrite::Yes).unwrap();
    extractor().run(&DataStore::from_dir(night.path(""))?.observation(1)?)
}

fn select(path: &Path) -> Result<Vec<SpectrumDataset>> {
    let runs = RunSelection::new([path]).observations(at(0.0, 0.5), Angle::from_deg(2.0))?;
    extractor().run_all(&runs).collect()
}

#[test]
fn both_tables_may_be_in_one_file_of_any_name() {
    let night = Night::at_times(&[50.0]);
    let runs =
        [("OBS_ID", [1, 2]), ("RA_PNT", [0, 90]), ("DEC_PNT", [60, 60]), ("QUALITY", [2, 0])];
    let runs = Table::from_columns(runs.map(|(name, rows)| Column::new(name, rows.to_vec())));
    let (mut runs, path) = (runs.unwrap(), night.path("crab.fits.gz"));
    runs.meta_mut().set("EXTNAME", "OBS_INDEX");
    runs.write(&path, Overwrite::No).unwrap();
    assert_refused(select(&path), &["crab.fits.gz", "HDU_TYPE"]);

    append(&path, "HDU_INDEX", &index(&[EVENTS]));
    assert_refused(select(&path), &["crab.fits.gz", "run 1", "QUALITY is 2", "(obs_ids)"]);
    let named =
        RunSelection::new([&path]).with_obs_ids([1]).observations(at(0.0, 0.5), Angle::ZERO);
    let dataset = extractor().run(&named.unwrap()[0]).unwrap();
    assert_eq!((dataset.name(), dataset.counts()[0], dataset.warnings()), ("1", 1.0, &[][..]));
    assert_eq!(select(&night.path("run.fits")).unwrap()[0].name(), "7");
}

#[test]
fn paths_start_at_base_dir_or_else_at_the_index() {
    let (night, elsewhere) = (Night::at_times(&[50.0]), Night::at_times(&[50.0, 60.0]));
    let based = |base: &Path| {
        let mut table = index(&[EVENTS]);
        table.meta_mut().set("BASE_DIR", base.to_str().unwrap());
        extract(&night, &table).unwrap()
    };
    let moved = based(&night.path("gone"));
    assert_eq!((moved.counts()[0], moved.warnings()), (1.0, &[][..]));
    let both = based(&elsewhere.path(""));
    assert_eq!(both.counts()[0], 2.0);
    assert_warns(both.warnings(), &["BASE_DIR"]);
    let unset = index(&[["events", "$GAMMAKIT_UNSET/data", "run.fits", "EVENTS"]]);
    assert_refused(extract(&night, &unset), &["hdu-index.fits", "run 1", "GAMMAKIT_UNSET"]);
}

#[test]
fn a_row_that_names_the_wrong_hdu_is_the_fault_of_the_index() {
    let night = Night::at_times(&[50.0, 150.0]);
    let with_row = |kind, hdu| extract(&night, &index(&[EVENTS, [kind, "", "run.fits", hdu]]));
    let rescued = with_row("gti", "EVENTS").unwrap();
    assert_eq!(rescued.counts()[0], 1.0);
    assert_warns(rescued.warnings(), &["hdu-index.fits", "HDU_TYPE gti", "HDU GTI is used"]);
    assert_refused(with_row("aeff", "EDISP"), &["hdu-index.fits", "run 1", "another kind"]);
    assert_refused(with_row("psf", "KING"), &["hdu-index.fits", "run 1", "does not exist"]);
}

#[test]
fn of_several_rows_the_first_counts_unless_they_are_event_types() {
    let night = Night::at_times(&[50.0]);
    std::fs::copy(night.path("run.fits"), night.path("b.fits")).unwrap();
    edit(&night.path("b.fits"), "AEFF", |table| replace(table, row("EFFAREA", "m2", &[2e5; 2])));
    let mut table =
        index(&[EVENTS, ["aeff", "", "b.fits", "AEFF"], ["aeff", "", "run.fits", "AEFF"]]);
    let dataset = extract(&night, &table).unwrap();
    assert_close(
        dataset.exposure_cm2_s()[0] / night.extract().unwrap().exposure_cm2_s()[0],
        2.0,
        1e-9,
    );
    assert_warns(dataset.warnings(), &["several rows of HDU_TYPE aeff"]);
    table.push(Column::new("EVENT_TYPE", vec![1, 1, 2])).unwrap();
    assert_refused(extract(&night, &table), &["EVENT_TYPE"]);
}

#[test]
fn a_run_may_come_in_two_files() {
    let night = Night::at_times(&[50.0]).with_key("AEFF", "LO_THRES", 0.1);
    let later = Night::at_times(&[310.0, 320.0])
        .with_gti(&[(300.0, 400.0)])
        .with_key("AEFF", "LO_THRES", 0.1);
    std::fs::copy(later.path("run.fits"), night.path("later.fits")).unwrap();
    std::fs::copy(night.path("run.fits"), night.path("again.fits")).unwrap();
    let split = |second| {
        let gti = |file| ["gti", "", file, "GTI"];
        index(&[EVENTS, ["events", "", second, "EVENTS"], gti(second), gti("run.fits")])
    };
    let whole = extract(&night, &split("later.fits")).unwrap();
    assert_eq!((whole.name(), whole.counts()[0], whole.warnings()), ("1", 3.0, &[][..]));
    assert_close(whole.livetime().seconds(), 0.9 * 300.0, 1e-12);

    let (mut used, run) = (UsedRuns::new(), night.observation());
    let parts = select(&night.path("")).unwrap();
    let mut admit = |part: &SpectrumDataset| used.admit(&run, part.name(), part.gti());
    assert_eq!([admit(&parts[0]).unwrap(), admit(&parts[1]).unwrap()], ["1", "1_2"]);
    assert_refused(admit(&parts[1]), &["run.fits", "OBS_ID 1 was given before"]);
    assert_refused(extract(&night, &split("again.fits")), &["given before"]);
}

#[test]
fn warnings_that_differ_in_file_and_numbers_become_one() {
    let warning = |file: &str, cause: &str| {
        Warning::from(
            Error::new(ErrorKind::Format, cause)
                .at("HDU EVENTS")
                .in_file(file)
                .with_remedy("mend it"),
        )
    };
    let all = gammakit::Warnings::from_iter([
        warning("data/1.fits", "3 of 90 events are late"),
        warning("irf.fits", "SIGMA_1 has no unit"),
        warning("data/2.fits", "14 of 200 events are late"),
        warning("irf.fits", "SIGMA_1 has no unit"),
        warning("irf.fits", "SIGMA_2 has no unit"),
        warning("other/3.fits", "3 of 90 events are late"),
    ]);
    let lines: Vec<String> = all.digest().iter().map(Warning::to_string).collect();
    assert_eq!(
        lines,
        [
            "data/1.fits: HDU EVENTS: 3 of 90 events are late (and 2 more like it: 2.fits, other/3.fits); mend it",
            "irf.fits: HDU EVENTS: SIGMA_1 has no unit; mend it",
            "irf.fits: HDU EVENTS: SIGMA_2 has no unit; mend it",
        ]
    );
}
