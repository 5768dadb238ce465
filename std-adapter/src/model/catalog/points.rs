//! A catalogue's flux points as a table with GADF's columns.

use crate::files::table::{Column, Meta, Table};

/// A column's name, its unit and its values, which are NaN where there are none.
pub(super) type Quantity = (&'static str, &'static str, Vec<f64>);

/// The rows that have a flux or a limit, without the columns that are empty in them.
///
/// A point is a limit where `is_ul` says so, and only there keeps its limit.
pub(super) fn table(sed_type: &str, quantities: Vec<Quantity>, is_ul: &[bool]) -> Table {
    let limit = format!("{sed_type}_ul");
    let is_given = |name: &str, row: usize| {
        let mut named = quantities.iter().filter(|quantity| quantity.0 == name);
        named.any(|(.., values)| values.get(row).is_some_and(|value| !value.is_nan()))
    };
    let rows: Vec<usize> =
        (0..is_ul.len()).filter(|&row| is_given(sed_type, row) || is_given(&limit, row)).collect();

    let column = |(name, unit, values): &Quantity| {
        let kept = |&row: &usize| match values.get(row) {
            Some(&value) if *name != limit || is_ul[row] => value,
            _ => f64::NAN,
        };
        let kept: Vec<f64> = rows.iter().map(kept).collect();
        let is_needed = *name == sed_type || kept.iter().any(|value| !value.is_nan());
        is_needed.then(|| Column::new(*name, kept).with_unit(unit))
    };
    let flags = Column::new("is_ul", rows.iter().map(|&row| is_ul[row]).collect::<Vec<_>>());
    Table::of(quantities.iter().filter_map(column).chain([flags]))
        .with_meta(Meta::new().with("SED_TYPE", sed_type))
}
