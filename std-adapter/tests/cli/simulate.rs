//! Simulated events and cubes, as the manual shows them.

use crate::folder::Folder;

const PAGE: &str = include_str!("../../../docs/simulating.md");

fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    PAGE.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

fn folder() -> Folder {
    let folder = Folder::new();
    for text in blocks("yaml\n") {
        std::fs::write(folder.path(&text.lines().next().unwrap()[2..]), text).unwrap();
    }
    folder
}

#[test]
fn the_manuals_fits_give_back_the_source() {
    let (folder, mut n_fits) = (folder(), 0);
    for line in blocks("sh\n").collect::<String>().replace("\\\n", " ").lines() {
        let line = line.strip_prefix("gammakit ").unwrap();
        let (table, said) = folder.run(&format!("{line} --format csv"));
        assert!(!said.contains("warning"), "{line}: {said}");
        if !line.starts_with("fit") {
            continue;
        }
        let truth = [2.3, 3e-11, 83.6, 22.0, 0.15];
        assert_eq!(table.lines().count(), 1 + truth.len());
        for (row, truth) in table.lines().skip(1).zip(truth) {
            let cells: Vec<f64> = row.split(',').filter_map(|cell| cell.parse().ok()).collect();
            assert!((cells[0] - truth).abs() < 4.0 * cells[1] && cells[1] < 0.1 * truth, "{row}");
        }
        n_fits += 1;
    }
    assert_eq!(n_fits, 2);
}

#[test]
fn flags_of_another_product_are_refused() {
    let (folder, line) = (folder(), "simulate --model nebula.yaml -o out");
    folder.refuses(&format!("{line} --binsz 0.1deg"), 2, &["--binsz", "spectra have no use"]);
    folder.refuses(&format!("{line} --as events --width 1deg"), 2, &["--width"]);
    folder.refuses(&format!("{line} --as cube --radius 0.1deg"), 2, &["--radius"]);
    folder.refuses(&format!("{line} --as cube --pointing 83,22 --offset 1deg"), 2, &["--pointing"]);
    folder.refuses(&format!("{line} --as events --livetime 500h"), 1, &["limit", "--runs"]);
}

#[test]
fn a_pointing_gives_the_offset_of_spectra() {
    let (folder, line) = (folder(), "simulate --model nebula.yaml --seed 1 --energy 1TeV:10TeV:2");
    let [by_pointing, by_offset] = ["--pointing 83.6,23.5 -o a", "--offset 1.5deg -o b"]
        .map(|flags| folder.column(&format!("{line} {flags}"), "n_on"));
    assert_eq!(by_pointing, by_offset);
}
