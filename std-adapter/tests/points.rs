//! `gammakit points show`.
#![cfg(feature = "cli")]

#[path = "cli/folder.rs"]
mod folder;

use folder::Folder;

const MODEL: &str = "components:
- name: crab
  spectral: {type: PowerLawSpectralModel, parameters: [{name: index, value: 3}]}";

fn with_files() -> Folder {
    let folder = Folder::new();
    for (name, text) in [
        (
            "flux.csv",
            "e_min [GeV],e_max,flux [m-2 s-1],flux_ul,ts\n1000,4000,3e-8,4e-8,25\n4000,16000,1e-9,5e-9,1\n",
        ),
        ("paper.txt", "# Table 1\nE  F  low\n500  2e-12  1e-13\n"),
        ("lc.csv", "Time;Flux (Crab)\n01.02.2024;0,5\n02.02.2024;0,25\n"),
        ("model.yaml", MODEL),
    ] {
        std::fs::write(folder.path(name), text).unwrap();
    }
    folder
}

#[test]
fn the_columns_come_in_their_order_and_units() {
    let folder = with_files();
    let (text, warnings) = folder.run("points show flux.csv --format csv");
    assert_eq!(text.lines().next(), Some("e_ref,e_min,e_max,flux,flux_ul,ts,sqrt_ts,is_ul"));
    assert_eq!(warnings, "");
    let dnde =
        folder.column("points show flux.csv --sed-type dnde --model model.yaml --drop-ul", "dnde");
    assert!(dnde.len() == 1 && (dnde[0] / 8e-13 - 1.0).abs() < 1e-13);
    let e_ref = folder.column(
        "points show flux.csv --sed-type dnde --model model.yaml --e-ref lafferty",
        "e_ref",
    );
    assert!((e_ref[0].powi(3) / 6.4 - 1.0).abs() < 1e-12);
    assert!(folder.run("points show flux.csv --sed-type dnde").1.contains("index 2"));
    assert_eq!(folder.column("points show flux.csv --energy-range 4TeV:20TeV", "e_min"), [4.0]);
}

#[test]
fn flags_name_columns_and_units() {
    let folder = with_files();
    folder.refuses("points show paper.txt", 1, &["paper.txt", "no column dnde", "--column"]);
    let line =
        "points show paper.txt --column e_ref=E,dnde=F,dnde_err=3 --unit E=GeV,dnde=1/cm2/s/TeV";
    assert_eq!(folder.column(line, "e_ref"), [0.5]);
    assert_eq!(folder.column(line, "dnde_err"), [1e-13]);
    folder.refuses("points show paper.txt --column e_ref", 2, &["--column"]);
    folder.refuses("points show flux.csv --sed-type counts", 2, &["e2dnde"]);
    folder.refuses("points show flux.csv --at 0,0", 1, &["flux.csv"]);
}

#[test]
fn a_light_curve_in_crab_units_is_converted_on_request() {
    let folder = with_files();
    assert_eq!(
        folder.column("points show lc.csv --time-range 2024-02-02,60400", "time_min"),
        [60_342.0]
    );
    assert!(folder.run("points show lc.csv --format csv").1.contains("Crab units"));
    let flux = folder.column("points show lc.csv --crab model.yaml --e-min 1TeV", "flux");
    assert!((flux[0] / 0.25e-12 - 1.0).abs() < 1e-12);
    assert_eq!(
        folder.column("points show lc.csv --time-bin-size 12h", "time_max"),
        [60_341.25, 60_342.25]
    );
    let for_gammapy =
        "points show lc.csv --crab meyer --e-min 1TeV --e-max 9TeV -o lc.fits --overwrite";
    assert!(folder.run(for_gammapy).1.contains("--time-bin-size"));
    assert_eq!(folder.run(&format!("{for_gammapy} --time-bin-size 1h --to-time-scale tt")).1, "");
    folder.refuses("points show lc.csv --crab crabby", 1, &["meyer"]);
}

#[test]
fn files_are_written_all_or_none() {
    let folder = with_files();
    folder.run("sensitivity -o curve.ecsv");
    folder.run("points show flux.csv --model model.yaml --sed-type e2dnde -o out.fits --write-model out.yaml --plot sed.svg --sensitivity curve.ecsv");
    let svg = std::fs::read_to_string(folder.path("sed.svg")).unwrap();
    assert!(
        svg.contains(">crab<") && svg.contains("curve.ecsv") && folder.path("out.yaml").exists()
    );
    assert!(
        (folder.column("points show out.fits --sed-type flux", "flux")[0] / 3e-12 - 1.0).abs()
            < 1e-13
    );
    folder.refuses("points show flux.csv -o out.fits --plot new.svg", 1, &["--overwrite"]);
    folder.refuses(
        "points show flux.csv -o new.fits --plot new.svg --plot-kind ts-profiles",
        1,
        &["stat_scan"],
    );
}

#[test]
fn what_would_be_lost_or_mislabelled_is_named() {
    let folder = Folder::new();
    let sheet = "Energy (TeV),Flux (cm-2 s-1 TeV-1),Error\n1,2e-12,1e-13\n";
    std::fs::write(folder.path("sheet.csv"), sheet).unwrap();
    std::fs::write(folder.path("tt.csv"), "time [TT],flux [cm-2 s-1]\n55000,1e-12\n").unwrap();
    folder.refuses("points show sheet.csv", 1, &["--column dnde=flux"]);
    folder.refuses("points show sheet.csv --column Energy=e_ref", 1, &["e_ref=Energy"]);
    let said = folder.run("points show sheet.csv --column e_ref=Energy,dnde=flux").1;
    assert!(said.contains("Error") && said.contains("--column dnde_err="), "{said}");
    let said = folder.run("points show tt.csv -o out.csv").1;
    assert!(said.contains("--time-scale TT"), "{said}");
}

#[test]
fn each_live_time_of_a_sensitivity_has_its_legend() {
    let folder = with_files();
    folder.run("sensitivity --integral --energy 1TeV:10TeV:3 --livetime 30min,5h -o s.ecsv");
    folder.run("points show flux.csv --sed-type e2dnde --sensitivity s.ecsv --plot a.svg");
    let svg = std::fs::read_to_string(folder.path("a.svg")).unwrap();
    assert!(
        ["0.5", "5"]
            .iter()
            .all(|hours| svg.contains(&format!("integral sensitivity, s.ecsv, {hours} h")))
    );
}
