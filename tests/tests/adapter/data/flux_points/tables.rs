//! Tables in text, however they were saved.

use crate::data::flux_points::{column, table};
use gammakit::Overwrite;
use gammakit::table::{Cell, Column, DecimalMark, Meta, ReadOptions, Table, TextFormat};
use gammakit_tests::{assert_refused, seeded};
use proptest::prelude::*;

fn read(bytes: &[u8]) -> Table {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Table::read(&file).unwrap()
}

fn parse(text: &str) -> gammakit::Result<Table> {
    Table::from_text(text, &ReadOptions::new())
}

#[test]
fn a_spreadsheets_table_reads_as_the_clean_one() {
    let expected = Table::from_columns([
        Column::new("e", vec![0.5, 1234.5]).with_unit("GeV"),
        Column::new("flux", vec![-1.5e-12, 2e-13]).with_unit("cm-2 s-1"),
        Column::new("note", vec!["café", "b"]),
    ]);
    let clean = "e [GeV],flux [cm-2 s-1],note\n0.5,-1.5e-12,café\n1234.5,2e-13,b\n";
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{clean}").encode_utf16().flat_map(order).collect()
    };
    let mut files: Vec<Vec<u8>> = vec![utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)];
    files.extend([
        clean,
        "\u{feff}e (GeV);flux (cm-2 s-1);note\r\n0,5;-1,5E-12;café\r\n;;\r\n1.234,5;2E-13;b\r\n",
        "Crab 2024;;\nExported;2024-01-02;\n;;\ne / GeV;flux / cm-2 s-1;note\n0,5;-1.5e-12;café\n1 234,5;2e-13;b",
        "sep=|\ne|flux|note|\nGeV|cm-2 s-1||\n0.5|−1.5×10⁻¹²|café|\n1234.5|2D-13|b|\n",
        "\"A \"title\"\ne [GeV], flux [cm-2 s-1], note\r\"0,5\", \"-1,5e-12\", \"café\"\r\"1234,5\",2e-13,b",
        "Three word title\n e [GeV]  flux [cm-2 s-1]\tnote\n--- --- ---\n 0.5 -1.5e-12  café\n# left out\n1234.5 2e-13 b ",
        "# From a paper\n# e[GeV] flux(cm-2 s-1) note\n0,5 -1,5e-12 café\n1234,5 2e-13 b\n",
        "\te [GeV]\tflux [cm-2 s-1]\tnote\n\t0.5\t-1.5e-12\tcafé\n\t1,234.5\t2e-13\tb\n",
    ].map(Vec::from));
    for bytes in files {
        assert_eq!(
            read(&bytes).columns(),
            expected.as_ref().unwrap().columns(),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    let latin = read(&clean.chars().map(|c| c as u8).collect::<Vec<_>>());
    assert_eq!(latin.columns()[..2], expected.unwrap().columns()[..2]);
    assert!(latin.warnings()[0].to_string().contains("line 2: bytes that are not valid UTF-8"));
    assert_eq!(
        table("Crab;\n# 2024\na;b\n1;2").meta().get("comments"),
        Some(&vec!["Crab", "2024"].into())
    );
}

#[test]
fn what_is_ambiguous_is_refused_until_it_is_said() {
    let text = "a;b\n1,234;5\n";
    assert_refused(parse(text), &["line 2", "column a", "ambiguous", "(decimal)"]);
    assert_refused(parse("a;b\n0,5;0.5\n1.234;1\n"), &["line 3", "ambiguous"]);
    let with = |mark| {
        column(&Table::from_text(text, &ReadOptions::new().with_decimal_mark(mark)).unwrap(), "a")
    };
    assert_eq!([with(DecimalMark::Comma), with(DecimalMark::Point)], [[1.234], [1234.0]]);
}

#[test]
fn no_row_is_lost_as_a_title() {
    assert_refused(parse("a,b,c\n1,2\n4,5,6\n7,8,9\n"), &["line 2", "2 cells"]);
    assert_refused(parse("a b c\n1 2\n"), &["line 2", "2 cells"]);
    assert_refused(parse("a,b\n1,5,2,5\n3,5,4,5\n"), &["line 2", "4 cells"]);
    assert_refused(parse(""), &["no table"]);
    assert_eq!(table("a,b\nx,y\n1,2\n3,4\n").n_rows(), 3);
    assert_eq!(table("1,2\nx,y\n3,4\n").n_rows(), 3);
    assert_eq!(column(&table("Crab, HESS\nE Ref,dnde\n1,2\n"), "dnde"), [2.0]);
    assert_eq!(table("name,site\nx,y\nz,w\n").n_rows(), 2);
}

#[test]
fn options_name_the_columns_and_their_units() {
    let options = ReadOptions::new()
        .with_column("e_ref", "1")
        .with_column("dnde", "COL2")
        .with_unit("e_ref", "GeV");
    let named = Table::from_text("1 2\n3 4\n", &options).unwrap();
    assert_eq!(
        (named.require("e_ref").unwrap().unit_text(), column(&named, "dnde")),
        ("GeV", vec![2.0, 4.0])
    );
    assert_refused(Table::from_text("a b\n1 2", &options), &["no column COL2", "a, b"]);
    assert_eq!(
        Table::from_text("a:b\n1:2", &ReadOptions::new().with_delimiter(':'))
            .unwrap()
            .columns()
            .len(),
        2
    );
}

#[test]
fn ecsv_faults_name_their_place() {
    let head = "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: a, datatype: float32}\n# - {name: b, datatype: string, subtype: 'int64[2]'}\n";
    assert_eq!(column(&table(&format!("{head}A B\n1.5 [1,2]\n")), "b"), [1.0, 2.0]);
    assert_refused(parse(&format!("{head}b a\n")), &["line 6", "names"]);
    assert_refused(
        parse(&format!("{head}a b\nx [1,2]\n")),
        &["line 7", "column a", "not a number"],
    );
    assert_refused(parse(&format!("{head}a b\n1e-60 [1,2]\n")), &["line 7", "float32"]);
    assert_refused(parse(&format!("{head}a b\n1 [1]\n")), &["line 7", "column b", "1 elements"]);
}

fn sample(numbers: Vec<f64>, words: Vec<String>) -> Table {
    let count = numbers.len();
    let pairs: Vec<f32> =
        numbers.iter().flat_map(|&number| [number as f32, f32::INFINITY]).collect();
    let columns = [
        Column::new("x y", numbers.clone()).with_unit("m2").with_description("a: b"),
        Column::from_options(
            "n",
            (0..count).map(|row| (row != 1).then_some(i64::MAX - row as i64)),
        ),
        Column::from_options("ok", (0..count).map(|row| (row != 2).then_some(row == 0))),
        Column::new("#words", words),
        Column::new("pairs", pairs).with_shape(count, &[2, 1]).unwrap(),
        Column::new("lists", numbers).with_row_lengths([0, 2, 1]).unwrap(),
    ];
    Table::from_columns(columns)
        .unwrap()
        .with_meta(Meta::new().with("Z", 1e-7).with("A", vec!["x", "1"]))
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn what_is_written_reads_back(
        numbers in prop::collection::vec(prop::num::f64::NORMAL | prop::num::f64::ZERO, 3),
        words in prop::collection::vec("['=#\"]{0,2}[a-z ,;é\"\n]{0,6}z", 3),
    ) {
        let (written, folder) = (sample(numbers, words), tempfile::tempdir().unwrap());
        for name in ["t.ecsv", "t.json.gz"] {
            written.write(folder.path().join(name), Overwrite::No).unwrap();
            prop_assert_eq!(&Table::read(folder.path().join(name)).unwrap(), &written);
        }
        // CSV holds the values alone.
        let plain = table(&written.to_text(TextFormat::Csv));
        for name in ["x y", "n", "ok", "lists"] {
            prop_assert_eq!(plain.require(name).unwrap().values(), written.require(name).unwrap().values());
        }
        for row in 0..3 {
            let Cell::Text(word) = written.require("#words").unwrap().cell(row) else { panic!() };
            prop_assert_eq!(plain.require("#words").unwrap().cell(row), Cell::Text(word.trim()));
        }
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn any_text_gives_points_or_an_error(
        head in "(e_ref|time|e_min|time_bin_start)[,; ](dnde|flux|norm)[,; ](e_max|is_ul|stat_scan|time_bin_size)\n",
        rows in "([-0-9.,;e\"\\[\\] #/:é\t\n]{0,12}|[12][,; ]|\\[1,2\\][,; ]){0,9}",
    ) {
        if let Ok(points) = crate::data::flux_points::read(head + &rows) {
            prop_assert!(points.len() <= rows.len());
            prop_assert_eq!(points.summary(points.sed_type()).unwrap().n_rows(), points.len());
        }
    }
}
