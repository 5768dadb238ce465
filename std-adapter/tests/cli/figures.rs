//! The flags that every figure takes.

use crate::folder::Folder;

const SED: &str = "e_ref,dnde,dnde_err\n1,1e-12,1e-13\n2,2e-13,3e-14\n4,7e-14,1e-14\n8,-1e-15,\n";
const MODEL: &str = "components:\n- name: flat\n  spectral:\n    type: pl\n    parameters: \
    [{name: index, value: 2}, {name: amplitude, value: 1e-12}, {name: reference, value: 1}]\n";

fn folder() -> Folder {
    let folder = Folder::new();
    std::fs::write(folder.path("sed.csv"), SED).unwrap();
    std::fs::write(folder.path("model.yaml"), MODEL).unwrap();
    folder
}

fn svg(folder: &Folder, line: &str) -> String {
    folder.run(&format!("{line} --plot figure.svg --overwrite"));
    std::fs::read_to_string(folder.path("figure.svg")).unwrap()
}

fn texts(svg: &str) -> Vec<&str> {
    svg.split("</text>").filter_map(|piece| piece.rsplit('>').next()).collect()
}

#[test]
fn every_figure_takes_a_title_a_label_limits_and_a_size() {
    let folder = folder();
    for line in [
        "points show sed.csv --xmin 0.1 --xmax 100 --ymin 1e-14",
        "sensitivity --xmin 0.1 --xmax 100 --ymax 1e-9",
        "visibility --at 83,22 --site magic --date 2027-01-15 --xmin 2027-01-15T22:00 --ymin 20",
    ] {
        let svg = svg(&folder, &format!("{line} --title <Crab> --label A&B --size 10,7.5in"));
        assert!(svg.contains(r#"width="960" height="720""#), "{line}");
        assert!(
            ["&#60;Crab&#62;", "A&#38;B"].iter().all(|text| texts(&svg).contains(text)),
            "{line}"
        );
    }
    let wide = svg(&folder, "points show sed.csv --xmin 0.1 --xmax 100");
    assert!(texts(&wide).contains(&"0.1") && texts(&wide).contains(&"100"));
}

#[test]
fn a_style_that_cannot_be_drawn_is_refused() {
    let (folder, show) = (folder(), "points show sed.csv --plot a.svg");
    folder.refuses(&format!("{show} --xmin 5 --xmax 2"), 1, &["a.svg", "Energy [TeV]", "5 to 2"]);
    folder.refuses(&format!("{show} --ymin 0"), 1, &["above 0"]);
    folder.refuses(&format!("{show} --label a --label b"), 1, &["2 labels for 1 series"]);
    folder.refuses(&format!("{show} --size 1,1cm"), 1, &["200 to 8000"]);
    folder.refuses(&format!("{show} --size big"), 2, &["8.8,6.6cm"]);
    folder.refuses(&format!("{show} --residuals"), 1, &["a model"]);
}

#[test]
fn what_a_figure_cannot_show_goes_to_standard_error() {
    let folder = folder();
    let (_, said) = folder.run("points show sed.csv --plot a.svg");
    assert!(said.contains("1 point has no value"), "{said}");
    assert!(!std::fs::read_to_string(folder.path("a.svg")).unwrap().contains("no value"));
}

#[test]
fn a_model_spans_the_axes_over_its_residuals() {
    let svg = svg(&folder(), "points show sed.csv --model model.yaml --residuals --xmin 0.01");
    assert!(texts(&svg).contains(&"Data / model − 1"));
    let xs = |marker: &str| -> Vec<f64> {
        let path =
            svg.lines().find(|line| line.contains(marker)).unwrap().split('"').nth(1).unwrap();
        path[1..]
            .split('L')
            .map(|point| point.split(' ').next().unwrap().parse().unwrap())
            .collect()
    };
    let model = xs("stroke-width=\"1.6\"");
    let outline = xs("fill=\"none\" fill-opacity=\"1\"");
    assert_eq!((model[0], model[model.len() - 1]), (outline[0], outline[1]));
}

#[test]
fn a_date_axis_is_readable_from_minutes_to_decades() {
    let folder = Folder::new();
    let is_date = |text: &&&str| {
        text.contains(':') || (text.starts_with("20") && text.len() >= 4 && !text.contains('.'))
    };
    for step in 0..40 {
        let days = 2e-3 * 1.5_f64.powi(step);
        let rows = [0.0, 0.9]
            .map(|part| 53_945.87 + part * days)
            .map(|start| format!("{start},{},1e-11,1e-12\n", start + 0.1 * days));
        std::fs::write(
            folder.path("lc.csv"),
            format!("time_min,time_max,flux,flux_err\n{}", rows.concat()),
        )
        .unwrap();
        let svg = svg(&folder, "points show lc.csv --time-format iso");
        let count = texts(&svg).iter().filter(is_date).count();
        assert!((3..=14).contains(&count), "{count} labels over {days} days");
    }
}

#[test]
fn a_pdf_has_the_size_that_was_asked_for() {
    let folder = folder();
    folder.run("points show sed.csv --plot a.PDF --size 4,3in");
    let pdf = String::from_utf8_lossy(&std::fs::read(folder.path("a.PDF")).unwrap()).into_owned();
    assert!(pdf.starts_with("%PDF-") && pdf.contains("/MediaBox [0 0 288 216]"));
}

#[test]
fn a_low_panel_of_residuals_still_has_a_scale() {
    let line = "points show sed.csv --model model.yaml --residuals --size 8.8,6cm";
    let svg = svg(&folder(), line);
    let right_aligned = svg.split("<text").filter(|tag| tag.contains("text-anchor=\"end\""));
    let is_plain = |tag: &&str| texts(tag)[0].replace('−', "-").parse::<f64>().is_ok();
    assert!(right_aligned.filter(is_plain).count() >= 2, "{:?}", texts(&svg));
}
