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
    refuses("--model demo.fits", 1, &["demo.fits", "not a text file"]);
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
        folder.run("detect-time --model m.yaml --format csv").0,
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
