use crate::data::dataset::samples::{
    Flat, append, assert_warns, edit, off, replace, run, table_in,
};
use gammakit::dataset::{Background, SpectrumDataset};
use gammakit::fits::FitsReader;
use gammakit::table::{Column, Table, Value};
use gammakit::time::{Gti, Time, TimeScale};
use gammakit::{ErrorKind, Overwrite, Result};
use gammakit_tests::{assert_all_close, assert_refused};
use std::path::PathBuf;

/// The files of the sample run.
struct Set(tempfile::TempDir);

impl Set {
    fn new() -> Self {
        let set = Self(tempfile::tempdir().unwrap());
        run("a").build().unwrap().write(set.path("pha"), Overwrite::No).unwrap();
        set
    }

    fn path(&self, kind: &str) -> PathBuf {
        self.0.path().join(format!("{kind}_a.fits"))
    }

    fn edit(self, kind: &str, hdu: &str, change: impl Fn(&mut Table)) -> Self {
        edit(&self.path(kind), hdu, change);
        self
    }

    fn with(self, kind: &str, hdu: &str, column: Column) -> Self {
        self.edit(kind, hdu, |table| replace(table, column.clone()))
    }

    fn naming(self, key: &str, name: &str) -> Self {
        self.edit("pha", "SPECTRUM", |table| table.meta_mut().set(key, name))
    }

    fn with_key(self, kind: &str, key: &str, value: impl Into<Value> + Clone) -> Self {
        self.edit(kind, "SPECTRUM", |table| table.meta_mut().set(key, value.clone()))
    }

    fn with_new(self, kind: &str, column: Column) -> Self {
        self.edit(kind, "SPECTRUM", |table| table.push(column.clone()).unwrap())
    }

    /// Moves a table to the end of its file, under another name.
    fn renaming(self, kind: &str, hdu: &str, name: &str) -> Self {
        append(&self.path(kind), name, &table_in(&self.path(kind), hdu));
        self.edit(kind, hdu, |table| *table = Table::default())
    }

    fn without_ebounds(self, kind: &str) -> Self {
        self.edit(kind, "EBOUNDS", |table| *table = Table::default())
    }

    fn read(&self) -> Result<SpectrumDataset> {
        SpectrumDataset::read(self.path("pha"))
    }

    #[track_caller]
    fn assert_predicts(&self, expected: [f64; 2]) {
        assert_all_close(&self.read().unwrap().npred_signal(&Flat(1e-12)), &expected, 1e-7, 0.0);
    }
}

#[test]
fn a_set_is_read_back_under_any_name() {
    let gti = Gti::from_seconds(Time::from_mjd(55000.5, TimeScale::Tt).unwrap(), [(10.0, 1110.0)])
        .unwrap();
    let region: gammakit::region::Region = "icrs;circle(10,20,0.1)".parse().unwrap();
    let written = run("night 1")
        .mask_safe(vec![false, true])
        .gti(gti.clone())
        .region(region.clone())
        .build()
        .unwrap();
    for (name, rmf) in [
        ("dataset.ogip", "dataset_rmf.ogip"),
        ("a.fits.gz", "a_rmf.fits.gz"),
        ("pha_1.fits", "rmf_1.fits"),
        ("a", "a_rmf"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        written.write(folder.path().join(name), Overwrite::No).unwrap();
        assert!(folder.path().join(rmf).exists());
        let read = SpectrumDataset::read(folder.path().join(name)).unwrap();
        assert_eq!(
            (read.name(), read.counts(), read.mask_safe()),
            ("night 1", &[7.0, 3.0][..], &[false, true][..])
        );
        assert_eq!(
            (read.background(), read.gti(), read.warnings()),
            (written.background(), Some(&gti), &[][..])
        );
        assert!(read.region().unwrap().center().separation(region.center()).deg() < 1e-9);
        assert_all_close(&read.npred_signal(&Flat(1e-12)), &[3.8, 9.4], 1e-7, 0.0);
    }
}

#[test]
fn quality_is_16_bit_and_the_first_channel_is_stated() {
    let set = Set::new();
    let [pha, rmf] = ["pha", "rmf"].map(|kind| FitsReader::open(set.path(kind)).unwrap());
    assert_eq!(
        pha.read_column(pha.hdu("SPECTRUM").unwrap(), "QUALITY").unwrap().values().datatype(),
        "int16"
    );
    assert_eq!(rmf.hdu("MATRIX").unwrap().header().integer("TLMIN4").unwrap(), Some(0));
}

#[test]
fn a_known_background_stays_known() {
    let set = Set::new();
    run("a")
        .known_background(vec![1.5, 0.25])
        .build()
        .unwrap()
        .write(set.path("pha"), Overwrite::Yes)
        .unwrap();
    assert!(
        matches!(set.read().unwrap().background(), Background::Known { counts, .. } if counts == &[1.5, 0.25])
    );
}

#[test]
fn stacked_parts_on_disk_merge_to_the_whole() {
    for n_off in [[10.0, 30.0, 20.0], [0.0; 3]] {
        let [a, b, c] = [(0, 0.1), (1, 0.5), (2, 0.25)].map(|(index, alpha)| {
            let run = run("a").on_off(vec![n_off[index], 0.0], vec![alpha; 2]);
            run.mask_safe(vec![true, index > 0]).build().unwrap()
        });
        let set = Set::new();
        SpectrumDataset::stacked([&a, &b]).unwrap().write(set.path("pha"), Overwrite::Yes).unwrap();
        let merged = SpectrumDataset::stacked([&c, &set.read().unwrap()]).unwrap();
        assert_eq!(merged.counts(), [21.0, 6.0]);
        let alpha = if n_off[0] > 0.0 { [21.0 / 60.0; 2] } else { [3.0 / 16.0, 2.0 / 6.0] };
        assert_all_close(off(&merged).1, &alpha, 1e-12, 0.0);
        assert_all_close(&merged.npred_signal(&Flat(1e-12)), &[11.4, 18.8], 1e-7, 0.0);
    }
}

#[test]
fn channels_may_count_from_one() {
    let from_one = || Set::new().with("rmf", "MATRIX", Column::new("F_CHAN", vec![1, 1, 2]));
    let unstated =
        |set: Set| set.edit("rmf", "MATRIX", |table| drop(table.meta_mut().remove("TLMIN4")));
    from_one()
        .edit("rmf", "MATRIX", |table| table.meta_mut().set("TLMIN4", 1))
        .assert_predicts([3.8, 9.4]);
    unstated(from_one()).without_ebounds("rmf").assert_predicts([3.8, 9.4]);
    unstated(Set::new()).assert_predicts([3.8, 9.4]);
    assert_refused(from_one().read(), &["rmf_a.fits", "row 2", "TLMIN"]);
    assert_refused(
        unstated(Set::new()).without_ebounds("rmf").read(),
        &["rmf_a.fits", "row 1", "TLMIN"],
    );
}

#[test]
fn a_matrix_may_have_fixed_width_or_hold_the_area() {
    let fixed = |values: Vec<f64>| Column::new("MATRIX", values).with_shape(3, &[2]).unwrap();
    Set::new()
        .with("rmf", "MATRIX", fixed(vec![0.8, 9.0, 0.75, 0.25, 0.7, 9.0]))
        .assert_predicts([3.8, 9.4]);
    let in_m2 = fixed(vec![0.8e5, 0.0, 1.5e5, 0.5e5, 2.1e5, 0.0]).with_unit("m2");
    Set::new().with("rmf", "MATRIX", in_m2).naming("ANCRFILE", "NONE").assert_predicts([3.8, 9.4]);
}

#[test]
fn one_table_of_channel_energies_is_enough() {
    Set::new().without_ebounds("rmf").assert_predicts([3.8, 9.4]);
    Set::new().without_ebounds("pha").assert_predicts([3.8, 9.4]);
    assert_refused(
        Set::new().without_ebounds("pha").without_ebounds("rmf").read(),
        &["pha_a.fits", "EBOUNDS"],
    );
}

#[test]
fn a_response_may_start_at_zero_energy() {
    let lows = || Column::new("ENERG_LO", vec![0.0, 2.0, 4.0]).with_unit("TeV");
    let set = Set::new().with("arf", "SPECRESP", lows()).with("rmf", "MATRIX", lows());
    assert_all_close(&set.read().unwrap().npred_signal(&Flat(1e-12)), &[4.6, 9.4], 1e-3, 0.0);
}

#[test]
fn alpha_takes_backscal_keywords_and_the_exposure_of_the_background() {
    let set = Set::new().edit("bkg", "SPECTRUM", |table| {
        table.remove("BACKSCAL");
        table.meta_mut().set("BACKSCAL", 4.0);
        table.meta_mut().set("EXPOSURE", 2000.0);
    });
    assert_eq!(off(&set.read().unwrap()).1, [0.125; 2]);
}

#[test]
fn channels_without_backscal_are_reported_and_not_used() {
    let read = Set::new()
        .with("bkg", "SPECTRUM", Column::new("BACKSCAL", vec![0.0, f64::NAN]))
        .read()
        .unwrap();
    assert_eq!(read.mask_safe(), [false; 2]);
    assert_eq!(read.warnings()[0].details().kind(), ErrorKind::NoBackground);
}

#[test]
fn companions_may_be_none_but_not_lost() {
    let read = Set::new().naming("BACKFILE", "none").read().unwrap();
    assert_eq!((read.background().counts(), read.warnings().len()), (vec![0.0; 2], 1));
    Set::new().naming("RESPFILE", "none").assert_predicts([1.0, 16.0]);
    assert_refused(Set::new().naming("ANCRFILE", "none").read(), &["effective area", "ANCRFILE"]);
    for (kind, key) in [("bkg", "BACKFILE"), ("arf", "ANCRFILE"), ("rmf", "RESPFILE")] {
        let set = Set::new();
        std::fs::remove_file(set.path(kind)).unwrap();
        assert_refused(set.read(), &["pha_a.fits", key, &format!("{kind}_a.fits")]);
    }
    let set = Set::new();
    let url = format!("file://{}", set.path("rmf").display());
    assert_refused(set.naming("RESPFILE", &url).read(), &["RESPFILE", "local path"]);
    assert_refused(Set::new().naming("RESPFILE", ".").read(), &["RESPFILE", "no file"]);
}

#[test]
fn files_that_do_not_fit_together_are_refused() {
    let energies = |name, values: &[f64]| Column::new(name, values.to_vec()).with_unit("TeV");
    let cases = [
        (
            Set::new().edit("rmf", "MATRIX", |table| table.meta_mut().set("DETCHANS", 80)),
            "80 channels",
        ),
        (Set::new().with("rmf", "EBOUNDS", energies("E_MAX", &[2.0, 9.0])), "channels of RESPFILE"),
        (Set::new().with("bkg", "EBOUNDS", energies("E_MAX", &[2.0, 9.0])), "channels of BACKFILE"),
        (Set::new().with("arf", "SPECRESP", energies("ENERG_HI", &[2.0, 4.0, 9.0])), "true bins"),
        (Set::new().with("rmf", "MATRIX", Column::new("N_GRP", vec![1, 2, 1])), "row 2"),
        (Set::new().with("rmf", "MATRIX", Column::new("N_CHAN", vec![2, 2, 1])), "row 1"),
        (
            Set::new().with("pha", "SPECTRUM", Column::new("COUNTS", vec![1, -1])),
            "column COUNTS, row 2",
        ),
        (
            Set::new().edit("pha", "SPECTRUM", |table| table.meta_mut().set("EXPOSURE", 0)),
            "EXPOSURE",
        ),
    ];
    cases.iter().for_each(|(set, words)| assert_refused(set.read(), &["_a.fits", words]));
    assert_refused(SpectrumDataset::read(Set::new().path("bkg")), &["background"]);
}

#[test]
fn a_failed_write_leaves_the_old_set_whole() {
    let (set, new) = (Set::new(), run("b").exposure_cm2_s(vec![1.0; 3]).build().unwrap());
    assert_eq!(new.write(set.path("pha"), Overwrite::No).unwrap_err().kind(), ErrorKind::Exists);
    drop(new.stage(set.path("pha"), Overwrite::Yes).unwrap());
    // The response is staged before the background, which cannot be.
    let moved = set.0.path().join("moved");
    std::fs::rename(set.path("bkg"), &moved).unwrap();
    std::fs::create_dir(set.path("bkg")).unwrap();
    assert_refused(new.write(set.path("pha"), Overwrite::Yes), &["bkg_a.fits"]);
    assert_eq!(set.0.path().read_dir().unwrap().count(), 5);
    set.naming("BACKFILE", "moved").assert_predicts([3.8, 9.4]);
}

#[test]
fn a_set_is_the_old_or_the_new_one_after_each_rename() {
    let new = run("a").exposure_cm2_s(vec![1.0; 3]).counts(vec![1.0, 2.0]).build().unwrap();
    for n_renamed in 0..=4 {
        let set = Set::new();
        let expected = if n_renamed == 0 { set.read().unwrap() } else { new.clone() };
        let staged = new.stage(set.path("pha"), Overwrite::Yes).unwrap();
        staged.into_iter().take(n_renamed).for_each(|file| file.commit().unwrap());
        let found = set.read().unwrap();
        assert_eq!((found.counts(), found.warnings()), (expected.counts(), &[][..]));
        assert_all_close(found.exposure_cm2_s(), expected.exposure_cm2_s(), 1e-14, 0.0);
        let n_hidden = if n_renamed % 4 == 0 { 0 } else { 3 };
        assert_eq!(set.0.path().read_dir().unwrap().count(), 4 + n_hidden);
    }
}

#[test]
fn a_companion_from_another_set_is_reported() {
    let (set, other) = (Set::new(), Set::new());
    let new = run("a").exposure_cm2_s(vec![1.0; 3]).build().unwrap();
    new.write(other.path("pha"), Overwrite::Yes).unwrap();
    std::fs::copy(other.path("arf"), set.path("arf")).unwrap();
    let warning = set.read().unwrap().warnings()[0].to_string();
    assert!(warning.contains("arf_a.fits was written with another"), "{warning}");
}

#[test]
fn the_matrices_of_one_file_add_up() {
    let part = |share: f64| {
        let values = [0.8, 0.75, 0.25, 0.7].map(|chance| share * chance);
        Column::new("MATRIX", values.to_vec()).with_row_lengths([1, 2, 1]).unwrap()
    };
    let set = Set::new().with("rmf", "MATRIX", part(0.6));
    let mut second = table_in(&set.path("rmf"), "MATRIX");
    replace(&mut second, part(0.4));
    append(&set.path("rmf"), "MATRIX", &second);
    set.assert_predicts([3.8, 9.4]);

    replace(&mut second, Column::new("ENERG_HI", vec![2.0, 4.0, 9.0]).with_unit("TeV"));
    append(&set.path("rmf"), "MATRIX", &second);
    assert_refused(set.read(), &["rmf_a.fits", "MATRIX tables differ"]);
}

#[test]
fn tables_are_known_by_their_class_and_must_be_unique() {
    let set = Set::new().renaming("pha", "SPECTRUM", "ON").renaming("arf", "SPECRESP", "AREA");
    set.renaming("rmf", "MATRIX", "RMF").assert_predicts([3.8, 9.4]);
    for (kind, hdu) in [("pha", "SPECTRUM"), ("arf", "SPECRESP")] {
        let set = Set::new();
        append(&set.path(kind), hdu, &table_in(&set.path(kind), hdu));
        assert_refused(set.read(), &[kind, "2", hdu]);
    }
}

#[test]
fn counts_that_were_altered_are_refused() {
    let corrected = || Set::new().naming("CORRFILE", "bkg_a.fits");
    assert_refused(corrected().read(), &["pha_a.fits", "CORRFILE"]);
    corrected().with_key("pha", "CORRSCAL", 0.0).assert_predicts([3.8, 9.4]);
    assert_refused(Set::new().with_key("pha", "BACKAPP", true).read(), &["BACKAPP"]);
    assert_refused(Set::new().with_key("pha", "POISSERR", "maybe").read(), &["POISSERR"]);
    assert_refused(Set::new().with_key("pha", "BACKFILE", 3).read(), &["BACKFILE"]);
    let reversed = Set::new().with("pha", "SPECTRUM", Column::new("CHANNEL", vec![1, 0]));
    assert_refused(reversed.read(), &["CHANNEL", "row 2"]);
}

#[test]
fn errors_that_are_not_poisson_are_refused() {
    let with_errors = |kind, errors: [f64; 2]| {
        Set::new().with_new(kind, Column::new("STAT_ERR", errors.to_vec()))
    };
    let stated = |kind, errors| with_errors(kind, errors).with_key(kind, "POISSERR", false);
    assert_refused(stated("pha", [26.0, 17.0]).read(), &["pha_a.fits", "POISSERR"]);
    let implied = with_errors("pha", [26.0, 17.0])
        .edit("pha", "SPECTRUM", |table| drop(table.meta_mut().remove("POISSERR")));
    assert_refused(implied.read(), &["STAT_ERR"]);
    assert_refused(stated("bkg", [1.0, 1.0]).read(), &["bkg_a.fits", "POISSERR"]);

    // The roots of the counts are Poisson errors, whatever the keyword says.
    assert_eq!(stated("pha", [7.0, 3.0].map(f64::sqrt)).read().unwrap().warnings(), []);
    assert_eq!(stated("pha", [3.784, 2.936]).read().unwrap().warnings(), []);
    assert_eq!(off(&stated("bkg", [10_f64.sqrt(), 1.0]).read().unwrap()).0, [10.0, 0.0]);
}

#[test]
fn a_systematic_error_is_refused() {
    assert_refused(Set::new().with_key("pha", "SYS_ERR", 0.1).read(), &["pha_a.fits", "SYS_ERR"]);
    let in_background = Set::new().with_new("bkg", Column::new("SYS_ERR", vec![0.0, 0.1]));
    assert_refused(in_background.read(), &["bkg_a.fits", "SYS_ERR"]);
}

#[test]
fn the_channels_of_a_group_are_one_bin() {
    let read = Set::new().with_new("pha", Column::new("GROUPING", vec![1, -1])).read().unwrap();
    assert_eq!((read.counts(), off(&read).0, read.warnings()), (&[10.0][..], &[10.0][..], &[][..]));
    assert_all_close(read.energy_axis().edges_tev(), &[1.0, 8.0], 1e-7, 0.0);
    assert_all_close(off(&read).1, &[0.1], 1e-7, 0.0);
    assert_all_close(&read.npred_signal(&Flat(1e-12)), &[3.8 + 9.4], 1e-7, 0.0);
}

#[test]
fn a_dead_time_that_is_pending_is_applied_once() {
    let exposure = Set::new().read().unwrap().livetime().seconds();
    let pending = || Set::new().with_key("pha", "DEADAPP", false).with_key("pha", "DEADC", 0.8);
    pending().assert_predicts([3.8 * 0.8, 9.4 * 0.8]);
    pending().with_key("pha", "ONTIME", exposure).assert_predicts([3.8 * 0.8, 9.4 * 0.8]);
    pending().with_key("pha", "ONTIME", exposure / 0.8).assert_predicts([3.8, 9.4]);
    assert_refused(pending().with_key("pha", "DEADC", 80.0).read(), &["pha_a.fits", "DEADC"]);
}

#[test]
fn files_that_contradict_each_other_are_named() {
    let other_type = Set::new().with_key("pha", "CHANTYPE", "PI");
    assert_warns(other_type.read().unwrap().warnings(), &["_a.fits", "CHANTYPE"]);

    let in_cm2 = Column::new("MATRIX", vec![8e8; 4]).with_row_lengths([1, 2, 1]).unwrap();
    assert_refused(Set::new().with("rmf", "MATRIX", in_cm2).read(), &["ANCRFILE multiplies"]);

    let as_rate = || Set::new().with_key("pha", "HDUCLAS3", "RATE");
    assert_eq!(as_rate().read().unwrap().counts(), [7.0, 3.0]);
    let rates = as_rate().with("pha", "SPECTRUM", Column::new("COUNTS", vec![0.007, 0.003]));
    assert_refused(rates.read(), &["pha_a.fits", "HDUCLAS3"]);
}

#[test]
fn a_rate_is_in_the_unit_of_its_column() {
    let with_data = |column: Column| {
        let set = Set::new().edit("pha", "SPECTRUM", |table| drop(table.remove("COUNTS")));
        set.with_new("pha", column).read()
    };
    for (name, values, unit) in [
        ("RATE", [0.007, 0.003], ""),
        ("RATE", [0.42, 0.18], "count/min"),
        ("COUNTS", [0.007, 0.003], "counts/s"),
        ("COUNTS", [7.0, 3.0], "count"),
    ] {
        let read = with_data(Column::new(name, values.to_vec()).with_unit(unit)).unwrap();
        assert_all_close(read.counts(), &[7.0, 3.0], 1e-12, 0.0);
    }
    assert_refused(with_data(Column::new("RATE", vec![1.0; 2]).with_unit("ct/s/keV")), &["RATE"]);
}
