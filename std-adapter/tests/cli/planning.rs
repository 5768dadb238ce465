use crate::folder::Folder;
use std::fs;
use std::process::Stdio;

#[test]
fn the_first_run_says_that_it_is_the_demo() {
    let (table, note) = Folder::new().run("sensitivity --format csv");
    assert_eq!(
        table.lines().next(),
        Some("e_ref,e_min,e_max,e2dnde,excess,background,criterion,on_radius")
    );
    assert_eq!(table.lines().count(), 21);
    assert!(note.contains("demo"));
}

#[test]
fn bins_outside_the_instrument_are_empty_and_named() {
    let (table, warning) = Folder::new().run(
        "sensitivity --energy 100TeV:1PeV:2 --energy-true 10TeV:3PeV:50 --radius 0.1 --format csv",
    );
    assert!(table.lines().last().unwrap().ends_with(",1000.0,,,,no_background,0.1"), "{table}");
    assert!(warning.contains("no background from 316.2 to 1000 TeV"), "{warning}");
}

#[test]
fn bad_input_leaves_no_file() {
    let folder = Folder::new();
    folder.run("demo-irf -o demo.fits");
    fs::write(folder.path("cut.fits"), &fs::read(folder.path("demo.fits")).unwrap()[..20_000])
        .unwrap();
    let refuses = |flags: &str, status, words| {
        folder.refuses(&format!("sensitivity {flags} -o s.ecsv --plot s.svg"), status, words)
    };
    refuses("cut.fits", 1, &["cut.fits", "truncated"]);
    refuses("absent.fits", 1, &["absent.fits", "cannot read"]);
    refuses("demo.fits --offset 25deg", 1, &["demo.fits", "offset", "field of view"]);
    refuses("--model demo.fits", 1, &["demo.fits", "no known catalogue", "YAML"]);
    refuses("--livetime 5TeV", 2, &["--livetime", "not a time"]);
    refuses("--livetime -5h", 2, &["--livetime", "above 0"]);
    refuses("--energy 30TeV:1TeV:5", 2, &["--energy", "reversed"]);
    refuses("--containment 68", 2, &["68%"]);
    refuses("--containment 0.5 --radius 0.1deg", 2, &["--radius"]);
    folder.refuses("sensitivity -o s.xls", 2, &[".ecsv"]);
    folder.refuses("sensitivity -o demo.fits --plot s.svg", 1, &["demo.fits", "--overwrite"]);
    folder.refuses("significance --n-on 3", 2, &["--n-off"]);
}

#[test]
fn results_are_written_and_replaced_on_request() {
    let folder = Folder::new();
    folder.run("sensitivity -o s.csv --plot s.svg");
    let (printed, _) = folder.run(
        "sensitivity --integral --livetime 1h,2h -o s.csv --plot s.svg --overwrite --format csv",
    );
    assert!(printed.starts_with("e_min,e_max,flux,e2dnde,excess,background,criterion,livetime\n"));
    assert_eq!(fs::read_to_string(folder.path("s.csv")).unwrap(), printed);
    assert!(fs::read_to_string(folder.path("s.svg")).unwrap().contains("Threshold energy"));
}

#[test]
fn a_source_below_the_systematics_is_never_detected() {
    let folder = Folder::new();
    fs::write(
        folder.path("m.yaml"),
        "components: [{spectral: {type: pl, parameters: [{name: amplitude, value: 1e-15}]}}]",
    )
    .unwrap();
    assert_eq!(
        folder.run("detect-time --model m.yaml --threshold lowest --format csv").0,
        "livetime,excess,background,criterion\ninf,,,bkg\n"
    );
}

#[test]
fn significance_of_counts_without_background() {
    let sigma = Folder::new().column("significance --n-on 10 --n-off 0 --alpha 0.2", "sqrt_ts");
    assert!((sigma[0] - (20.0 * 6f64.ln()).sqrt()).abs() < 1e-14);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::new();
    folder.run("demo-irf -o demo.fits");
    let mut command = folder.command("sensitivity demo.fits --energy 1TeV:10TeV:3000 --format csv");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

/// Saves the manual's model files, runs its commands, and finds the output that it shows.
#[test]
fn the_manual_runs_as_it_stands() {
    let (folder, mut printed, mut commands) = (Folder::new(), String::new(), 0);
    let manual = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/sensitivity.md"));
    for block in manual.unwrap().split("```").skip(1).step_by(2) {
        let (language, text) = block.split_once('\n').unwrap();
        match language {
            "yaml" => fs::write(folder.path(&text.lines().next().unwrap()[2..]), text).unwrap(),
            "text" => {
                assert!(printed.contains(text), "the manual shows\n{text}instead of\n{printed}")
            }
            _ => {
                for line in text.replace("\\\n", "").lines() {
                    let (table, notes) = folder.run(line.strip_prefix("gammakit ").unwrap());
                    assert!(!notes.contains("warning"), "{line}: {notes}");
                    (printed, commands) = (notes + &table, commands + 1);
                }
            }
        }
    }
    assert!(commands > 10 && folder.path("delays.svg").exists());
}

#[test]
fn crab_units_are_for_people_or_on_request() {
    let folder = Folder::new();
    let line = "sensitivity --energy 0.5TeV:2TeV:1";
    let (e2dnde, crab) =
        (folder.column(line, "e2dnde"), folder.column(&format!("{line} --crab hegra"), "crab"));
    // HEGRA's Crab has 2.83e-11 cm⁻² s⁻¹ TeV⁻¹ at 1 TeV, and a TeV is 1.602 erg.
    assert!((crab[0] * 2.83e-11 * 1.602_176_634 / e2dnde[0] - 1.0).abs() < 1e-12);
    assert!(folder.run(&format!("{line} -o s.csv")).0.lines().next().unwrap().ends_with("crab"));
    assert!(!fs::read_to_string(folder.path("s.csv")).unwrap().contains("crab"));
}

#[test]
fn responses_side_by_side_keep_their_names_and_their_values() {
    let folder = Folder::new();
    folder.run("demo-irf --zenith 20deg -o a.fits");
    folder.run("demo-irf --zenith 50deg -o b.fits");
    let alone =
        ["a.fits", "b.fits"].map(|name| folder.column(&format!("sensitivity {name}"), "e2dnde"));
    assert_eq!(folder.column("sensitivity a.fits b.fits --compare", "e2dnde"), alone.concat());
    assert_eq!(
        folder.column("sensitivity b.fits a.fits --zenith 20deg,50deg", "e2dnde"),
        alone.concat()
    );
    assert!(
        folder.run("sensitivity a.fits b.fits --compare --format csv").0.ends_with(",b.fits\n")
    );

    folder.refuses(
        "sensitivity a.fits b.fits --zenith 60deg",
        1,
        &["zenith", "20 to 50 deg", "add a response"],
    );
    folder.refuses("sensitivity a.fits --zenith 30deg", 1, &["zenith", "are for 20 deg"]);
    folder.refuses(
        "sensitivity a.fits b.fits --irf-zenith 20deg --zenith 20deg",
        1,
        &["one for each"],
    );
    folder.refuses("sensitivity a.fits b.fits --irf-zenith 20deg,30deg", 1, &["(--zenith)"]);
    folder.refuses("sensitivity a.fits --zenith 120deg", 2, &["--zenith", "0 to 90"]);
    folder.refuses("sensitivity a.fits --dec 20deg", 1, &["no response is a map"]);
    folder.refuses("sensitivity a.fits --radius best", 2, &["--radius", "optimal"]);
    folder.refuses("bake a.fits --radius optimal -o a.gkrt", 1, &["best radius", "--containment"]);
}
