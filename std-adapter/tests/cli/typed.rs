//! What is typed by hand.

use crate::folder::Folder;

/// The printed plan for one target.
fn plan(folder: &Folder, heading: &str, row: &str) -> String {
    let rows = format!("name,{heading},amplitude,index\n{row},1e-11,2.5\n");
    std::fs::write(folder.path("targets.csv"), rows).unwrap();
    folder.run("plan --targets targets.csv --site hess --start 2027-01-08T20:00 --format csv").0
}

#[test]
fn a_columns_unit_says_whether_it_holds_hours_or_degrees() {
    let folder = Folder::new();
    let expected = plan(&folder, "ra,dec", "0716,82.5,-0.5");
    assert!(expected.contains(",0716,detected,"), "{expected}");
    for (heading, position) in [
        ("ra,dec", "05:30:00,-00:30:00"),
        ("RA (deg),Dec (deg)", "82:30:00,-00:30:00"),
        ("RA [h],Dec [deg]", "5.5,-0.5"),
        ("RA [hourangle],Dec [d:m:s]", "05 30 00,-00 30 00"),
        ("RA [h:m:s],Dec", "5:30,-0:30"),
    ] {
        assert_eq!(plan(&folder, heading, &format!("0716,{position}")), expected, "{heading}");
    }
}

#[test]
fn more_than_24_hours_are_no_right_ascension() {
    let (folder, night) = (Folder::new(), "visibility --site hess --date 2027-01-08 --at");
    folder.refuses(&format!("{night} 83:38:00,22:00:00"), 1, &["83:38:00", "hours", "83d38m00s"]);
    let altitudes = |at: &str| folder.column(&format!("{night} {at}"), "altitude");
    assert_eq!(
        altitudes("83:30:00,22:00:00 --frame galactic"),
        altitudes("83.5,22 --frame galactic")
    );
}

#[test]
fn a_list_may_have_spaces() {
    let folder = Folder::new();
    let stored = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures");
    let mut command =
        folder.command("extract --region icrs;circle(10,0,0.1) --energy 1TeV:9TeV:1 -o out");
    let output = command.arg(stored.join("hdu-index.fits.gz")).args(["--obs-id", "1, 77"]).output();
    let said = String::from_utf8(output.unwrap().stderr).unwrap();
    assert!(said.contains("77") && !said.contains("invalid"), "{said}");
}
