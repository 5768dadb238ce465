//! `gammakit fit` with several kinds of dataset, and its profiles, contours and limits.

use crate::estimate::{assert_near, with_spectra};
use crate::folder::Folder;

const SPECTRUM: &str = "fit pha_a.fits --model model.yaml";

/// The spectra, and beside them points of the first one's power law, but for the lowest.
fn with_points() -> Folder {
    let folder = with_spectra();
    let rows = "e_ref,dnde,dnde_err\n0.1,5e-11,1e-11\n10,1e-13,1e-14\n100,1e-15,1e-16\n";
    std::fs::write(folder.path("far.csv"), rows).unwrap();
    folder
}

#[test]
fn files_are_told_by_content_and_keep_their_own_ranges() {
    let folder = with_points();
    let mixed = "fit pha_a.fits far.csv --model model.yaml";
    for name in ["far", "far.csv", "*.csv"] {
        assert_near(
            folder.column(&format!("{mixed} --energy-range {name}=1TeV:100TeV"), "value"),
            &[2.0, 1e-11],
        );
    }
    let printed = folder.run(&format!("{mixed} --energy-range 2TeV:8TeV --energy-range far=1TeV:1PeV --residuals --plot sed.svg")).0;
    assert!(
        printed.contains("in 4 bins from 2.000 to 100.000 TeV")
            && printed.contains("p-value 1.000"),
        "{printed}"
    );

    let list = "datasets:\n- {name: near, type: SpectrumDatasetOnOff, filename: pha_a.fits}\n\
                - {name: high, type: FluxPointsDataset, filename: far.csv}\n";
    std::fs::write(folder.path("list.txt"), list).unwrap();
    let listed = "fit list.txt --model model.yaml --energy-range high=1TeV:1PeV";
    assert_near(folder.column(listed, "value"), &[2.0, 1e-11]);
    let whole_list = "fit list.txt --model model.yaml --energy-range list.txt=1TeV:1PeV";
    assert_near(folder.column(whole_list, "value"), &[2.0, 1e-11]);

    folder.refuses(&format!("{mixed} --energy-range near=1TeV:2TeV"), 1, &["near", "a, far"]);
    folder.refuses(&format!("{mixed} --points-stat profile"), 1, &["far.csv", "profiles"]);
    folder.refuses("fit model.yaml --model model.yaml", 1, &["holds models"]);
    folder.refuses("fit rmf_a.fits --model model.yaml", 1, &["rmf_a.fits", "PHA"]);
    folder.refuses(
        "points estimate far.csv --model model.yaml --energy 1TeV,9TeV",
        1,
        &["far.csv", "from counts"],
    );
}

#[test]
fn a_profile_a_contour_and_a_limit_agree() {
    let folder = with_spectra();
    let limits =
        folder.column(&format!("{SPECTRUM} --lower-limit index --upper-limit src.index"), "limit");
    let profile = format!("{SPECTRUM} --profile index={}:{}:2", limits[0], limits[1]);
    assert_near(folder.column(&profile, "delta_stat"), &[4.0, 4.0]);

    let contour = format!("{SPECTRUM} --contour index,amplitude --n-sigma 2 --contour-points 4");
    let [index, amplitude] = ["index", "amplitude"].map(|name| folder.column(&contour, name)[1]);
    let surface = format!("{SPECTRUM} --surface index={index}:9:2,amplitude={amplitude:e}:1:2:log");
    assert_near(vec![folder.column(&surface, "delta_stat")[0]], &[4.0]);

    for scan in ["--profile amplitude", "--surface index,amplitude", "--contour index,amplitude"] {
        folder.run(&format!(
            "{SPECTRUM} {scan} --plot scan.svg -o scan.ecsv -o best.yaml --overwrite"
        ));
        assert!(std::fs::read_to_string(folder.path("scan.svg")).unwrap().contains("amplitude"));
    }
}

#[test]
fn counts_are_drawn_against_the_folded_model() {
    let folder = with_points();
    let drawn = "--model model.yaml --plot counts.svg --plot-kind counts";
    folder.refuses(&format!("fit far.csv {drawn}"), 1, &["no fitted bin holds counts"]);
    folder.run(&format!("fit pha_a.fits pha_b.fits {drawn}"));
    let figure = std::fs::read_to_string(folder.path("counts.svg")).unwrap();
    assert!(figure.contains("a and 1 more") && figure.contains("Residual"));
}

#[test]
fn bad_scans_are_refused() {
    let folder = with_spectra();
    for (flags, status, word) in [
        ("--profile beta", 1, "src.index"),
        ("--profile index=3:2:5", 2, "lower value"),
        ("--profile index=2:3", 2, "2:3:21"),
        ("--contour index", 2, "two parameters"),
        ("--profile index --upper-limit index", 2, "rules it out"),
        ("--n-sigma 2", 2, "--errn-errp"),
        ("--cl 95%", 2, "--upper-limit"),
        ("--upper-limit index --cl 95% --n-sigma 2", 2, "rules it out"),
        ("--upper-limit index --cl 95", 2, "95%"),
        ("--energy-range 1TeV:4TeV --energy-range 1TeV:8TeV", 2, "twice"),
    ] {
        folder.refuses(&format!("{SPECTRUM} {flags}"), status, &[word]);
    }
}
