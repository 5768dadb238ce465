use crate::files::fits::awkward_table;
use gammakit::table::{Column, Table, TextFormat};
use gammakit::{ErrorKind, Overwrite, StagedFile};
use gammakit_tests::assert_refused;
use std::fs;

#[test]
fn csv_has_every_digit_and_no_formula() {
    let text = awkward_table().to_text(TextFormat::Csv);
    let rows: Vec<&str> = text.lines().collect();
    assert_eq!(rows[0], "ragged,cube,words,full,flag,count,x");
    assert_eq!(rows[1], r#"[],"[[0,1,2],[3,4,5]]","[""aa"",""bbbb""]",abcdefgh,True,,inf"#);
    assert!(rows[2].ends_with(",'=1+1,,-9223372036854775808,0.30000000000000004"), "{}", rows[2]);
}

#[test]
fn json_is_valid() {
    let json: serde_json::Value =
        serde_json::from_str(&awkward_table().to_text(TextFormat::Json)).unwrap();
    assert_eq!(json["columns"][1]["unit"], "m2");
    assert_eq!(json["rows"][0]["x"], "inf");
    assert!(json["rows"][1]["flag"].is_null());
    assert_eq!(json["rows"][1]["cube"][1][2], 11);
    assert_eq!(json["meta"]["NESTED"]["list"][0], 1.5);
}

#[test]
fn the_aligned_form_has_units() {
    let columns = [
        Column::new("e", vec![1234.5678, 1e-12]).with_unit("TeV"),
        Column::from_options("why", [Some("ok"), None]),
    ];
    assert_eq!(
        Table::from_columns(columns).unwrap().to_string(),
        "      e  why\n    TeV\n-------  ---\n1234.57  ok\n  1e-12"
    );
}

#[test]
fn columns_must_fit() {
    let column = |name, len| Column::new(name, vec![0.0; len]);
    assert_refused(Table::from_columns([column("a", 1), column("b", 2)]), &["'b' has 2 rows"]);
    assert_refused(Table::from_columns([column("a", 1), column("a", 1)]), &["two columns"]);
    assert!(
        column("a", 5).with_shape(2, &[2]).is_err()
            && column("a", 5).with_row_lengths([1]).is_err()
    );
}

#[test]
fn a_failed_write_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    fs::write(&path, "old").unwrap();
    assert_eq!(awkward_table().write(&path, Overwrite::No).unwrap_err().kind(), ErrorKind::Exists);
    let full = StagedFile::new(&path, Overwrite::Yes, |out| {
        out.write_all(b"half").and(Err(std::io::ErrorKind::StorageFull.into()))
    });
    assert_refused(full, &["a.csv", "cannot write"]);
    assert_refused(awkward_table().write(folder.path().join("a.xls"), Overwrite::No), &[".ecsv"]);
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}
