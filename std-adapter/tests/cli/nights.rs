//! The `plan`, `simulate` and `irf show` commands.

use crate::folder::Folder;

const PAGE: &str = include_str!("../../../docs/nights.md");
const PLAN: &str = "plan demo.fits demo.fits --irf-zenith 0deg,60deg --site ctao-north";

fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    PAGE.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

/// With the files of the manual's page.
fn folder() -> Folder {
    let folder = Folder::new();
    for (name, language) in [("targets.csv", "csv\n"), ("source.yaml", "yaml\n")] {
        std::fs::write(folder.path(name), blocks(language).next().unwrap()).unwrap();
    }
    folder
}

fn with_demo() -> Folder {
    let folder = folder();
    folder.run("demo-irf -o demo.fits");
    folder
}

/// `source.yaml` as `burst.yaml`, a thousand times brighter at MJD 61414 and then decaying.
fn write_burst(folder: &Folder) {
    let steady = blocks("yaml\n").next().unwrap().replace("2.0e-12", "2.0e-9");
    let parts = "  spatial:\n    type: PointSpatialModel\n    frame: icrs\n    parameters:\n    \
        - {name: lon_0, value: 100, unit: deg}\n    - {name: lat_0, value: 30, unit: deg}\n  \
        temporal:\n    type: ExpDecayTemporalModel\n    scale: utc\n    parameters:\n    \
        - {name: t0, value: 600, unit: s}\n    - {name: t_ref, value: 61414, unit: d}\n";
    std::fs::write(folder.path("burst.yaml"), steady + parts).unwrap();
}

#[test]
fn the_manuals_commands_run() {
    let folder = folder();
    let lines = blocks("sh\n").collect::<String>().replace("\\\n", " ");
    assert!(lines.lines().count() >= 9);
    for line in lines.lines() {
        folder.run(&line.strip_prefix("gammakit ").unwrap().replace(".png", ".svg"));
    }
}

#[test]
fn a_plan_ranks_its_targets_and_gives_reasons() {
    let (printed, said) =
        with_demo().run(&format!("{PLAN} --targets targets.csv --date 2027-01-08 --format csv"));
    let rows: Vec<&str> = printed.lines().skip(1).collect();
    assert!(
        rows[0].starts_with("1,Crab,detected") && rows[1].starts_with("2,Mrk 421,detected"),
        "{printed}"
    );
    assert!(rows[2].starts_with("3,1ES 0229+200,too_slow"), "{printed}");
    assert!(
        rows[3].starts_with("4,LMC,not_visible") && rows[3].contains("never rises"),
        "{printed}"
    );
    assert!(!said.contains("zenith"), "{said}");
}

#[test]
fn with_one_response_at_all_angles_a_plan_takes_the_time_of_detect_time() {
    let folder = with_demo();
    std::fs::write(folder.path("one.csv"), "Name;RA [rad];Dec;Model\nhere;1,5;30;source.yaml\n")
        .unwrap();
    let plan = format!("{PLAN} --targets one.csv --date 2027-01-08");
    let alone = folder
        .column("detect-time demo.fits --model source.yaml --threshold optimal", "livetime")[0];
    assert!((folder.column(&plan, "livetime")[0] / alone - 1.0).abs() < 1e-3);
    let waited = folder.column(&plan, "time_detected")[0] - folder.column(&plan, "time_min")[0];
    assert!((waited * 86_400.0 - alone).abs() < 1.0);
    assert!((folder.column(&plan, "zenith_min")[0] - 1.24).abs() < 0.2);
}

#[test]
fn a_burst_is_worth_it_only_while_it_is_bright() {
    let folder = with_demo();
    write_burst(&folder);
    let status = |start: &str| {
        folder.run(&format!("{PLAN} --targets burst.yaml --start {start} --format csv")).0
    };
    assert!(status("2027-01-09T00:02").contains("source,detected"));
    assert!(status("2027-01-09T02:00").contains("source,never"));
}

#[test]
fn a_plan_says_where_the_responses_end() {
    let line = "plan demo.fits demo.fits --irf-zenith 20deg,40deg --site ctao-north --targets targets.csv --date 2027-01-08";
    let said = with_demo().run(line).1;
    assert!(said.contains("20.0 deg stands in") && said.contains("40.0 deg is left out"), "{said}");
}

#[test]
fn a_bad_list_of_targets_names_its_line() {
    let folder = with_demo();
    for (text, words) in [
        ("name,ra,dec,amplitude,index\na,1,2,1e-12,2\nb,1,95,1e-12,2\n", ["line 3", "95"]),
        ("name,ra,dec\na,1,2\n", ["line 2", "spectrum"]),
        ("name,model\na,source.yaml\n", ["line 2", "no position"]),
        ("name,ra,dec,amplitude,index,redshift\na,1,2,1e-12,2,0.3\n", ["bad.csv", "redshift"]),
    ] {
        std::fs::write(folder.path("bad.csv"), text).unwrap();
        folder.refuses(&format!("{PLAN} --targets bad.csv --date 2027-01-08"), 1, &words);
    }
}

#[test]
fn simulated_counts_scatter_about_the_planned_ones_and_repeat() {
    let folder = with_demo();
    let counts = |seed: u32, name| {
        folder.column(
            &format!("simulate demo.fits --model source.yaml --seed {seed} -o out --overwrite"),
            name,
        )
    };
    let background = folder.column("sensitivity demo.fits", "background");
    let pulls = counts(1, "n_off")
        .into_iter()
        .zip(background)
        .map(|(n, mean)| (n - 5.0 * mean).powi(2) / (5.0 * mean));
    // The 0.1% and 99.9% points of χ² for 20 bins.
    assert!((5.9..45.3).contains(&pulls.sum::<f64>()));
    assert_eq!(counts(1, "n_on"), counts(1, "n_on"));
    assert_ne!(counts(1, "n_on"), counts(2, "n_on"));

    let fit = "fit out/pha_obs1.fits --model source.yaml";
    let (values, errors) = (folder.column(fit, "value"), folder.column(fit, "error"));
    assert!((values[0] - 2.3).abs() < 4.0 * errors[0] && errors[0] < 0.03);
    assert!((values[1] - 2e-12).abs() < 4.0 * errors[1] && errors[1] < 1e-13);
}

#[test]
fn a_simulated_burst_decays_from_run_to_run() {
    let folder = with_demo();
    write_burst(&folder);
    let line = "simulate demo.fits demo.fits --irf-zenith 0deg,60deg --zenith 30deg --model burst.yaml --livetime 20min --runs 2 -o out";
    folder.refuses(line, 1, &["light curve", "--delay"]);
    folder.run(&format!("{line} --delay 10min"));
    // The mean of exp(−t) from t = 1 to 2, and from 2 to 3.
    for (run, mean) in [(1, 0.232_544), (2, 0.085_548)] {
        let fit = format!("fit out/pha_obs{run}.fits --model source.yaml");
        let (amplitude, error) = (folder.column(&fit, "value")[1], folder.column(&fit, "error")[1]);
        assert!((amplitude - 2e-9 * mean).abs() < 4.0 * error && error < 0.1 * amplitude);
    }
}

#[test]
fn a_response_is_tabulated_and_drawn() {
    let folder = with_demo();
    let show = "irf show demo.fits --offset 0.5deg --energy 0.03TeV:30TeV:20";
    let radii = folder.column("sensitivity demo.fits", "on_radius");
    assert!(folder.column(show, "r68").iter().zip(radii).all(|(a, b)| (a - b).abs() < 2e-3));
    assert!(folder.column(show, "resolution").iter().all(|width| (0.03..0.5).contains(width)));
    assert!(
        folder.column("irf show demo.fits --offset 40deg", "area").iter().all(|area| area.is_nan())
    );
    folder.run("irf show demo.fits --offset 0.5deg,2deg --plot irf.svg");
    let svg = std::fs::read_to_string(folder.path("irf.svg")).unwrap();
    assert!(
        ["Effective area", "PSF radius", "offset 2°", "Background"]
            .iter()
            .all(|text| svg.contains(text))
    );
}

#[test]
fn old_runs_and_early_decays_do_not_pass_in_silence() {
    let folder = with_demo();
    folder.run("simulate demo.fits --model source.yaml --runs 2 -o out");
    folder.refuses(
        "simulate demo.fits --model source.yaml -o out --overwrite",
        1,
        &["pha_obs2.fits"],
    );
    write_burst(&folder);
    let said = folder.run(&format!("{PLAN} --targets burst.yaml --start 2027-01-08T23:30")).1;
    assert!(said.contains("before its t_ref"), "{said}");
}
