use crate::folder::Folder;
use gammakit::Overwrite;
use gammakit::dataset::SpectrumDataset;
use gammakit::table::{Column, Meta, Table};

const FLAGS: &str = "--irf irf.fits --region icrs;circle(10,0.5,0.1) --energy 1TeV:100TeV:2";

/// Runs of 100 s, one after the other. Each has two events on the source, 10 s and 90 s in, and one
/// across the pointing from it. Run 3 points at the source.
fn with_runs() -> Folder {
    let folder = Folder::new();
    folder.run("demo-irf -o irf.fits");
    for (obs_id, dec) in [(1, 0.0), (2, 0.0), (3, 0.5)] {
        let start = 100.0 * f64::from(obs_id - 1);
        let columns = [
            ("RA", [10.0; 3]),
            ("DEC", [0.5, 0.5, -0.5]),
            ("ENERGY", [2.0, 20.0, 2.0]),
            ("TIME", [10.0, 90.0, 50.0].map(|time| start + time)),
        ];
        let header = [
            ("RA_PNT", 10.0),
            ("DEC_PNT", dec),
            ("ONTIME", 100.0),
            ("TSTART", start),
            ("TSTOP", start + 100.0),
            ("MJDREF", 55000.0),
        ];
        let header: Meta = header.into_iter().collect();
        Table::from_columns(columns.map(|(name, values)| Column::new(name, values.to_vec())))
            .unwrap()
            .with_meta(
                header.with("EXTNAME", "EVENTS").with("TIMESYS", "UTC").with("OBS_ID", obs_id),
            )
            .write(folder.path(&format!("{obs_id}.fits")), Overwrite::No)
            .unwrap();
    }
    folder
}

fn read(folder: &Folder, name: &str) -> SpectrumDataset {
    SpectrumDataset::read(folder.path(&format!("out/pha_{name}.fits"))).unwrap()
}

fn n_files(folder: &Folder) -> usize {
    folder.path("out").read_dir().unwrap().count()
}

#[test]
fn each_run_gets_a_set_and_the_sum_is_printed() {
    let folder = with_runs();
    let line = format!("extract 1.fits 2.fits {FLAGS} --off-regions 1 -o out");
    let printed = folder.run(&format!("{line} --format csv"));
    assert_eq!(
        printed,
        (
            "e_min,e_max,n_on,n_off,alpha\n1.0,10.0,2,2,1.0\n10.0,100.0,2,0,1.0\n".into(),
            String::new()
        )
    );
    assert_eq!((read(&folder, "obs2").counts(), n_files(&folder)), (&[1.0, 1.0][..], 8));
    folder.refuses(&line, 1, &["pha_obs1.fits", "--overwrite"]);
    assert_eq!(folder.column(&format!("{line} --overwrite"), "n_on"), [2.0, 2.0]);
}

#[test]
fn runs_that_cannot_be_used_are_reported_and_the_others_go_on() {
    let folder = with_runs();
    let (_, said) = folder
        .run(&format!("extract 3.fits 1.fits lost.fits 2.fits 1.fits {FLAGS} --stack -o out"));
    for words in ["3.fits: the on region", "lost.fits", "OBS_ID 1 was given before", "2 of 5 runs"]
    {
        assert!(said.contains(words), "{said}");
    }
    let stacked = read(&folder, "stacked");
    assert_eq!(
        (stacked.counts(), stacked.livetime().seconds(), n_files(&folder)),
        (&[2.0, 2.0][..], 200.0, 4)
    );
}

#[test]
fn jobs_share_a_folder_under_their_own_names() {
    let folder = with_runs();
    for job in [1, 2] {
        folder.run(&format!("extract {job}.fits {FLAGS} --stack --name part{job} -o out"));
    }
    let merged =
        SpectrumDataset::stacked(&["part1", "part2"].map(|name| read(&folder, name))).unwrap();
    assert_eq!(
        (merged.counts(), merged.gti().unwrap().time_sum().seconds()),
        (&[2.0, 2.0][..], 200.0)
    );
}

#[test]
fn a_time_bin_gathers_its_part_of_each_run() {
    let folder = with_runs();
    folder.run(&format!("extract 2.fits 1.fits {FLAGS} --time-bin 80s -o out"));
    let bins = [
        ("time000", [1.0, 0.0], 80.0),
        ("time001", [1.0, 1.0], 80.0),
        ("time002", [0.0, 1.0], 40.0),
    ];
    for (name, counts, seconds) in bins {
        let bin = read(&folder, name);
        assert_eq!(bin.counts(), counts);
        assert!((bin.livetime().seconds() - seconds).abs() < 1e-9);
    }
    assert_eq!(n_files(&folder), 12);
    let (start, stop) = read(&folder, "time002").time_bin().unwrap();
    assert_eq!(
        (start.to_string(), (stop - start).seconds()),
        ("2009-06-18T00:02:40.000".into(), 80.0)
    );
    let (_, said) =
        folder.run(&format!("extract 1.fits 2.fits {FLAGS} --time-bin 100s -o out --overwrite"));
    assert!(said.contains("pha_time002.fits: it and any after it"), "{said}");
    let range = "--time-min 2009-06-18T00:01:00 --time-max 2009-06-18T00:02:00";
    assert_eq!(
        folder.column(&format!("extract 1.fits 2.fits {FLAGS} {range} -o out"), "n_on"),
        [1.0, 1.0]
    );
}

#[test]
fn bad_input_leaves_nothing() {
    let folder = with_runs();
    let refuses = |runs: &str, status, words: &[&str]| {
        folder.refuses(&format!("extract {runs} {FLAGS} -o out"), status, words)
    };
    refuses("3.fits", 1, &["3.fits", "covers the pointing", "smaller region"]);
    refuses("3.fits lost.fits", 1, &["no run has data"]);
    refuses("irf.fits", 1, &["irf.fits", "EVENTS"]);
    refuses(".", 1, &["hdu-index.fits"]);
    refuses("1.fits --obs-id 1", 1, &["--obs-id: ", "index tables"]);
    refuses("1.fits --exclude lost.reg", 1, &["lost.reg"]);
    refuses("1.fits --offset-max 0.3deg", 1, &["1.fits", "0.5 deg from the pointing"]);
    refuses("1.fits --time-bin 1min --time-min 60000", 1, &["no run has data"]);
    refuses("1.fits --time-bin 1min --stack", 2, &["--stack"]);
    refuses("1.fits --name ../up", 2, &["--name"]);
    folder.refuses(&format!("extract 1.fits {FLAGS} -o 2.fits"), 1, &["2.fits", "folder"]);
}

/// Changes the events of a run, and writes them to a file of this name.
fn rewrite(folder: &Folder, run: &str, name: &str, change: impl Fn(&mut Meta)) {
    let mut events = Table::read(folder.path(run)).unwrap();
    change(events.meta_mut());
    events.write(folder.path(name), Overwrite::Yes).unwrap();
}

#[test]
fn a_run_in_two_files_counts_whole() {
    let folder = with_runs();
    rewrite(&folder, "2.fits", "1b.fits", |header| header.set("OBS_ID", 1));
    let line = format!("extract 1.fits 1b.fits {FLAGS} -o out");
    assert_eq!(folder.column(&line, "n_on"), [2.0, 2.0]);
    assert_eq!((read(&folder, "obs1_2").name(), n_files(&folder)), ("1_2", 8));
}

#[test]
fn runs_that_share_a_fault_share_a_warning() {
    let folder = with_runs();
    for run in ["1.fits", "2.fits"] {
        rewrite(&folder, run, run, |header| header.set("OBS_MODE", "ODD"));
    }
    let (_, said) = folder.run(&format!("extract 1.fits 2.fits {FLAGS} --stack -o out"));
    assert_eq!(said.lines().count(), 1, "{said}");
    assert!(["1.fits", "OBS_MODE", "2.fits"].iter().all(|word| said.contains(word)), "{said}");
}

#[test]
fn an_index_file_may_name_its_folders_by_variables() {
    let folder = with_runs();
    let texts = [
        ("HDU_TYPE", "events"),
        ("FILE_DIR", "${RUNS}"),
        ("FILE_NAME", "1.fits"),
        ("HDU_NAME", "EVENTS"),
    ];
    let columns = texts.map(|(name, text)| Column::new(name, vec![text]));
    let index = Table::from_columns(columns.into_iter().chain([Column::new("OBS_ID", vec![5])]));
    std::fs::create_dir(folder.path("lists")).unwrap();
    index.unwrap().write(folder.path("lists/crab.fits"), Overwrite::No).unwrap();
    let mut command = folder.command(&format!("extract lists/crab.fits {FLAGS} -o out"));
    assert!(command.env("RUNS", folder.path("")).output().unwrap().status.success());
    assert_eq!(read(&folder, "obs5").counts(), [1.0, 1.0]);
}

#[test]
fn each_run_and_their_total_have_a_line() {
    let folder = with_runs();
    let line = format!("extract 1.fits 2.fits {FLAGS} --off-regions 1 -o out --overwrite");
    for bins in ["", "--time-bin 30s"] {
        let column = |name| folder.column(&format!("{line} {bins} --summary"), name);
        assert_eq!(column("excess"), [1.0, 1.0, 2.0]);
        assert!((column("livetime")[2] - 200.0).abs() < 1e-9);
    }
    let (printed, _) = folder.run(&line);
    assert!(["e_min", "sqrt_ts", "total"].iter().all(|word| printed.contains(word)), "{printed}");
}

#[test]
fn a_known_background_is_written_in_either_convention() {
    let folder = with_runs();
    let line = format!(
        "extract 3.fits {FLAGS} --background irf --average-response --conventions gammapy -o out"
    );
    let printed = folder.column(&line, "background");
    folder.run(&format!("{line} --convention gadf"));
    let single = SpectrumDataset::read(folder.path("out/spectrum_obs3.fits")).unwrap();
    assert_eq!(single.background(), read(&folder, "obs3").background());
    assert_eq!((single.background().counts(), n_files(&folder)), (printed, 5));
    folder.refuses(&format!("{line} --off-regions 3"), 2, &["--background irf"]);
    folder.refuses(&format!("extract 1.fits {FLAGS} --bkg-irf irf.fits -o out"), 2, &["--bkg-irf"]);
}

#[test]
fn theta_squared_needs_no_response() {
    let folder = with_runs();
    let line = "theta2 1.fits 2.fits --at 10,0.5 --bins 2";
    assert_eq!(folder.column(line, "n_on"), [4.0, 0.0]);
    assert_eq!(
        folder.column(&format!("{line} --energy-range 1TeV:10TeV --plot a.svg"), "excess"),
        [0.0; 2]
    );
    assert!(folder.path("a.svg").exists());
    folder.refuses("theta2 3.fits --at 10,0.5 --plot b.svg", 1, &["3.fits", "off position"]);
    folder.refuses(&format!("{line} --energy-range 9TeV:1TeV"), 2, &["lower energy"]);
}

#[test]
fn runs_make_one_stacked_cube_or_a_list_of_cubes() {
    let folder = with_runs();
    let flags = "--irf irf.fits --at 10,0 --width 2deg --binsz 0.2deg --energy 1TeV:100TeV:2";
    let line = format!("cube make 1.fits 2.fits lost.fits {flags} --conventions gammapy");
    assert_eq!(folder.column(&format!("{line} -o sum.fits"), "counts"), [4.0, 2.0]);
    assert_eq!(folder.column(&format!("{line} -o runs.yaml --summary"), "livetime"), [100.0; 2]);
    assert!(folder.path("runs-2.fits").exists());
    let [stacked, apart] = ["sum.fits", "runs.yaml"]
        .map(|name| folder.column(&format!("cube info {name}"), "background"));
    assert!(stacked.iter().zip(apart).all(|(stacked, apart)| (stacked / apart - 1.0).abs() < 1e-6));

    folder.refuses(&format!("{line} -o sum.fits"), 1, &["sum.fits", "--overwrite"]);
    folder.refuses(
        &format!("{line} --background scale -o a.yaml"),
        1,
        &["1.fits", "too few", "2.fits"],
    );
    folder.refuses(&format!("{line} --ring 1deg:2deg -o a.fits"), 2, &["--background ring"]);
    folder.refuses(&format!("{line} -o a.csv"), 2, &[".yaml"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_list_of_cubes_keeps_few_files_open() {
    let folder = with_runs();
    let mut events = Table::read(folder.path("1.fits")).unwrap();
    let names: Vec<String> = (1..=24).map(|obs_id| format!("run{obs_id}.fits")).collect();
    for (obs_id, name) in (1_i64..).zip(&names) {
        events.meta_mut().set("OBS_ID", obs_id);
        events.write(folder.path(name), Overwrite::No).unwrap();
    }
    let line = format!(
        "cube make {} --irf irf.fits --at 10,0 --width 0.4deg --binsz 0.2deg --energy 1TeV:10TeV:1 \
         --energy-true 1TeV:10TeV:1 --background irf -o list.yaml --overwrite",
        names.join(" ")
    );
    let (status, said) = crate::dependable::limited(&folder, "-n 20", &line);
    assert_eq!(status, Some(0), "{said}");
    assert_eq!(folder.column("cube info list.yaml --each", "counts").len(), 24);
}
