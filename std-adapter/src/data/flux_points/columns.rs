//! Giving a table's known columns their usual names, types and units, and checking them.

use super::names::{DISTANCES, ENERGIES, MASKS, TIMES};
use super::{Estimate, Quantity, SedType};
use crate::files::table::{Cell, Column, Table, Values};
use crate::files::text::number;
use crate::files::text::options::RowPlaces;
use crate::{Error, Result, Setting, Warning, Warnings};

const LOGLIKES: [&str; 3] = ["loglike", "loglike_null", "dloglike_scan"];
const TIME_BINS: [&str; 3] = ["time_bin_start", "time_bin_end", "time_bin_size"];

/// The SED type of a column like `dnde_min`, an end of an error bar.
pub(super) fn interval_end(name: &str) -> Option<SedType> {
    name.strip_suffix("_min").or(name.strip_suffix("_max"))?.parse().ok()
}

/// The unit that a column of numbers is kept in; `None` if it is not ours to convert.
pub(super) fn usual_unit(name: &str) -> Option<&'static str> {
    match Quantity::named(name) {
        Some(quantity) => quantity.sed_type().map(SedType::unit),
        None if ENERGIES.contains(&name) => Some("TeV"),
        None if DISTANCES.contains(&name) => Some("deg"),
        None => interval_end(name).map(SedType::unit),
    }
}

/// A column's name in lower case, with underscores between its words.
fn normalized(name: &str) -> String {
    name.trim().to_lowercase().replace([' ', '-', '\u{a0}'], "_")
}

/// Names the known columns as the GADF does, whatever their letter case and spacing.
pub(super) fn with_usual_names(table: Table) -> Result<Table> {
    let has = |names: &[&str]| {
        table.columns().iter().any(|column| names.contains(&&*normalized(column.name())))
    };
    // Beside differential fluxes, a date only says when the spectrum was taken.
    let mut needs_time = !has(&TIMES) && !has(&TIME_BINS) && !has(&["e_ref", "dnde", "e2dnde"]);
    table.try_map(|column| {
        let name = normalized(column.name());
        let is_listed = [TIMES, TIME_BINS, LOGLIKES].as_flattened().contains(&name.as_str())
            || MASKS.contains(&name.as_str());
        Ok(match Quantity::named(&name) {
            Some(quantity) => column.with_name(quantity.to_string()),
            None if is_listed || usual_unit(&name).is_some() => column.with_name(name),
            None if needs_time && (name == "mjd" || name == "date") => {
                needs_time = false;
                column.with_name("time")
            }
            None => column,
        })
    })
}

/// Refuses text where numbers belong, and makes flags logical.
pub(super) fn with_usual_types(table: Table, places: &RowPlaces) -> Result<Table> {
    table.try_map(|column| {
        let (name, quantity) = (column.name(), Quantity::named(column.name()));
        let is_numeric =
            quantity.is_some() || usual_unit(name).is_some() || LOGLIKES.contains(&name);
        match (quantity, column.values()) {
            (Some(Quantity::IsUl | Quantity::Success), _) => flags(&column, places),
            _ if MASKS.contains(&name) => flags(&column, places),
            (_, Values::Text(cells)) if is_numeric => {
                let (index, fault) = number::fault(cells);
                Err(at_element(&column, index, places, fault))
            }
            (_, Values::Bool(_)) if is_numeric => Err(column.located(
                error!(Format, "it holds logical values").with_remedy("store numbers in it"),
            )),
            _ => Ok(column),
        }
    })
}

/// Names the row that holds an element, and its column.
pub(super) fn at_element(column: &Column, index: usize, places: &RowPlaces, error: Error) -> Error {
    let row = (0..column.n_rows()).find(|&row| column.row_range(row).contains(&index));
    places.located(row.unwrap_or(0), column.located(error))
}

fn flags(column: &Column, places: &RowPlaces) -> Result<Column> {
    let flag = |index| {
        let (flag, spelled) = match column.cell(index) {
            Cell::Missing => return Ok(None),
            Cell::Text(text) if number::is_missing(text.trim()) => return Ok(None),
            Cell::Bool(flag) => return Ok(Some(flag)),
            Cell::Text(text) => (number::flag(text.trim()), text.to_owned()),
            cell => (number::flag(&cell.number().to_string()), cell.number().to_string()),
        };
        flag.map(Some).ok_or_else(|| {
            let error = error!(Format, "'{spelled:.60}' is not a logical value")
                .with_remedy("write True or False");
            at_element(column, index, places, error)
        })
    };
    let flags = (0..column.values().len()).map(flag).collect::<Result<Vec<_>>>()?;
    let values: Vec<bool> = flags.iter().map(|flag| *flag == Some(true)).collect();
    Ok(column.with_elements(values)?.with_missing(flags.iter().map(Option::is_none).collect()))
}

/// Warns of columns that are named almost like an error or a limit, and so are not used as one.
pub(super) fn near_misses(table: &Table, sed_type: SedType) -> impl Iterator<Item = Warning> {
    const MEANT: [(&str, &[&str]); 4] = [
        ("err", &["err", "error", "errors", "errs", "unc", "uncertainty", "err_stat"]),
        ("errn", &["errlo", "err_lo", "err_low", "err_min", "error_lo", "error_low"]),
        ("errp", &["errhi", "err_hi", "err_high", "err_max", "error_hi", "error_high"]),
        ("ul", &["ul", "uplim", "upperlimit", "upper_limit"]),
    ];
    let stem = sed_type.column();
    table.columns().iter().filter_map(move |column| {
        let name = normalized(column.name());
        let ending = name.strip_prefix(stem).unwrap_or(&name).trim_start_matches('_');
        let (meant, _) = MEANT.iter().find(|(_, spellings)| spellings.contains(&ending))?;
        let meant =
            Some(format!("{stem}_{meant}")).filter(|meant| table.column(meant).is_none())?;
        let doubt = error!(Format, "it is not used, nor converted to other units")
            .with_remedy(format!("if it is {meant}, give it that name"))
            .with_setting(Setting::to("column", format!("{meant}=NAME")));
        Some(column.located(doubt).into())
    })
}

pub(super) fn is_blank(column: &Column) -> bool {
    (0..column.values().len()).all(|index| column.cell(index) == Cell::Missing)
}

/// The type that was asked for; or else `SED_TYPE`, unless that is stale; or else the first that
/// has a column of values, or of limits.
pub(super) fn sed_type_of(
    table: &Table,
    asked: Option<SedType>,
    warnings: &mut Warnings,
) -> Result<SedType> {
    let column = |of, estimate| table.column(&Quantity::Sed(of, estimate).to_string());
    let first_among = |types: &[SedType], counts: &dyn Fn(&Column) -> bool| {
        let with =
            |estimate| types.iter().copied().find(|&of| column(of, estimate).is_some_and(counts));
        with(Estimate::Value).or_else(|| with(Estimate::Ul))
    };
    let (filled, present) = (|column: &Column| !is_blank(column), |_: &Column| true);
    if let Some(asked) = asked {
        return first_among(&[asked], &present).ok_or_else(|| lacking(table, asked.column()));
    }

    let label = table.meta().string("SED_TYPE")?;
    let labelled: Option<SedType> = label.and_then(|label| label.parse().ok());
    let has_reference =
        SedType::ALL.iter().any(|&of| table.column(&Quantity::Reference(of).to_string()).is_some());
    let mut all = SedType::ALL;
    // Norms without a reference say less than any flux beside them.
    all.sort_by_key(|&candidate| candidate == SedType::Likelihood && !has_reference);
    let found = first_among(labelled.as_slice(), &filled)
        .or_else(|| first_among(&all, &filled))
        .or_else(|| first_among(labelled.as_slice(), &present))
        .or_else(|| first_among(&all, &present))
        .ok_or_else(|| {
            lacking(table, labelled.map_or("dnde, e2dnde, flux, eflux or norm", SedType::column))
        })?;
    if let Some(label) = label.filter(|_| labelled != Some(found)) {
        let doubt = error!(
            Mismatch,
            "SED_TYPE is '{label:.60}', but the values are {found}, and are read as that"
        )
        .with_remedy("correct it, or name the type")
        .with_setting("input_sed_type");
        warnings.push(doubt);
    }
    Ok(found)
}

pub(super) fn lacking(table: &Table, wanted: &str) -> Error {
    let names: Vec<&str> = table.columns().iter().map(Column::name).collect();
    let first = wanted.split([',', ' ']).next().unwrap_or(wanted);
    error!(Missing, "no column {wanted}")
        .with_remedy(format!("add it, or name one of {}", names.join(", ")))
        .with_setting(Setting::to("column", format!("{first}=NAME")))
}

/// Refuses energies that are not positive, bins that run backwards, and arrays out of place.
pub(super) fn check_rows(table: &Table, places: &RowPlaces) -> Result<()> {
    for column in table.columns().iter().filter(|column| !column.is_scalar()) {
        let quantity = Quantity::named(column.name());
        let is_ours = usual_unit(column.name()).is_some() || TIMES.contains(&column.name());
        if quantity.map_or(is_ours, |quantity| !quantity.may_be_array()) {
            return Err(column.located(
                error!(Format, "its arrays do not match the points")
                    .with_remedy("give one value for each point"),
            ));
        }
    }
    let refuse = |column: &Column, is_bad: &dyn Fn(usize) -> bool, error: Error| {
        let row = (0..table.n_rows()).find(|&row| is_bad(row));
        row.map_or(Ok(()), |row| Err(places.located(row, column.located(error))))
    };
    for column in ENERGIES.iter().filter_map(|name| table.column(name)) {
        let is_bad = |row| {
            let tev = column.cell(row).number();
            tev <= 0.0 || tev.is_infinite() && column.name() != "e_max"
        };
        refuse(
            column,
            &is_bad,
            error!(Format, "the energy is not a positive number")
                .with_remedy("correct it, or leave it empty"),
        )?;
    }
    for [_, low, high] in [ENERGIES, TIMES, DISTANCES] {
        if let Some((lower, upper)) = table.column(low).zip(table.column(high)) {
            let is_bad = |row| lower.cell(row).number() > upper.cell(row).number();
            refuse(
                upper,
                &is_bad,
                error!(Format, "it is below {low}").with_remedy("correct or swap the two"),
            )?;
        }
    }
    for names in [["norm_scan", "stat_scan"], ["npred", "npred_excess"]] {
        if let [Some(first), Some(second)] = names.map(|name| table.column(name)) {
            let is_bad = |row| first.row_range(row).len() != second.row_range(row).len();
            refuse(
                second,
                &is_bad,
                error!(Mismatch, "its length is not that of {}", names[0])
                    .with_remedy("give both as many values"),
            )?;
        }
    }
    Ok(())
}

/// Gives the masks one flag for each row. Gammapy's have the two axes of an image of one pixel.
pub(super) fn with_plain_masks(table: Table) -> Result<Table> {
    table.try_map(|column| match column.shape() {
        _ if !MASKS.contains(&column.name()) => Ok(column),
        Some(shape) if shape.iter().all(|&len| len == 1) => {
            let n_rows = column.n_rows();
            column.with_shape(n_rows, &[])
        }
        _ => Err(column.located(
            error!(Format, "its arrays do not match the points")
                .with_remedy("give one value for each point"),
        )),
    })
}

/// Adds errors for the ends of error bars, such as `dnde_errn` for `dnde_min`.
pub(super) fn add_errors(table: &mut Table, sed_type: SedType) -> Result<()> {
    let stem = sed_type.column();
    for (end, estimate, sign) in [("min", Estimate::Errn, -1.0), ("max", Estimate::Errp, 1.0)] {
        let name = Quantity::Sed(sed_type, estimate).to_string();
        let columns = table.column(stem).zip(table.column(&format!("{stem}_{end}")));
        if let Some((values, ends)) = columns.filter(|_| table.column(&name).is_none()) {
            let pairs = values.to_f64()?.into_iter().zip(ends.to_f64()?);
            let errors: Vec<f64> = pairs.map(|(value, end)| sign * (end - value)).collect();
            table.push(Column::new(name, errors).with_unit(values.unit_text()))?;
        }
    }
    Ok(())
}

/// Adds the statistics, −2 ln L, for the GADF's log-likelihood columns.
pub(super) fn add_stats(table: &mut Table) -> Result<()> {
    for (loglike, stat) in [("loglike", "stat"), ("loglike_null", "stat_null")] {
        if let Some(column) = table.column(loglike).filter(|_| table.column(stat).is_none()) {
            let stats: Vec<f64> =
                column.to_f64()?.iter().map(|loglike| 0.0 - 2.0 * loglike).collect();
            table.push(column.with_elements(stats)?.with_name(stat))?;
        }
    }
    let Some(scan) = table.column("dloglike_scan").filter(|_| table.column("stat_scan").is_none())
    else {
        return Ok(());
    };
    let mut stats = scan.to_f64()?;
    for row in 0..table.n_rows() {
        let at = |name| table.column(name).map_or(f64::NAN, |column| column.cell(row).number());
        let stats = &mut stats[scan.row_range(row)];
        // Files count the scan from the best fit or from no source; its peak tells which.
        let peak = stats.iter().copied().fold(f64::NAN, f64::max);
        let ts = if at("ts").is_nan() { at("stat_null") - at("stat") } else { at("ts") };
        let best = if peak > 0.25 * ts { 0.5 * ts } else { 0.0 };
        let stat = if at("stat").is_nan() { 0.0 } else { at("stat") };
        stats.iter_mut().for_each(|value| *value = stat - 2.0 * (*value - best));
    }
    table.push(scan.with_elements(stats)?.with_name("stat_scan"))
}
