//! The spectrum of a PHA file, of the source or of its background.

use super::{EBOUNDS, SPECTRUM, amounts, read_axis};
use crate::Result;
use crate::base::unit::Unit;
use crate::files::fits::FitsReader;
use crate::files::table::{Column, Meta, Table};
use crate::geometry::axis::{AxisFormat, EnergyAxis};

/// One value per channel, and the keywords.
pub(super) struct Pha {
    pub header: Meta,
    pub seconds: f64,
    pub counts: Vec<f64>,
    pub good: Vec<bool>,
    /// Whether each channel is in one group with the one before it.
    pub joins: Vec<bool>,
    pub backscal: Vec<f64>,
    pub areascal: Vec<f64>,
    pub errors: Errors,
    pub energy: Option<EnergyAxis>,
}

/// What `POISSERR` and `STAT_ERR` say of the values.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Errors {
    Poisson,
    /// They are a model's, without any error.
    Exact,
    Other,
}

impl Pha {
    pub fn read(fits: &FitsReader) -> Result<Self> {
        let mut pha = SPECTRUM.read(fits, Self::from_table)?;
        pha.energy = read_ebounds(fits, pha.counts.len())?;
        Ok(pha)
    }

    fn from_table(table: &Table) -> Result<Self> {
        let header = table.meta();
        let exposure = header.require_number("EXPOSURE")?;
        if !(exposure > 0.0 && exposure.is_finite()) {
            return Err(error!(Format, "EXPOSURE is {exposure}")
                .with_remedy("set it to the live time in seconds"));
        }
        let data = match (table.column("COUNTS"), table.column("RATE")) {
            (None, Some(rate)) => rate,
            _ => table.require("COUNTS")?,
        };
        let values = amounts(data)?;
        check_is_not_a_rate(header, data, &values)?;
        let to_counts = factor_to_counts(data, exposure)?;
        let counts: Vec<f64> = values.iter().map(|value| value * to_counts).collect();
        check_channels(table)?;
        if per_channel(table, "SYS_ERR", 0.0)?.iter().any(|&fraction| fraction > 0.0) {
            return Err(error!(Unsupported, "SYS_ERR has no place in a Poisson likelihood")
                .with_remedy("set it to 0, and add the systematic error to the results"));
        }
        Ok(Self {
            header: header.clone(),
            seconds: live_seconds(header, exposure)?,
            good: per_channel(table, "QUALITY", 0.0)?.iter().map(|&flag| flag == 0.0).collect(),
            joins: per_channel(table, "GROUPING", 0.0)?.iter().map(|&flag| flag == -1.0).collect(),
            backscal: per_channel(table, "BACKSCAL", 1.0)?,
            areascal: per_channel(table, "AREASCAL", 1.0)?,
            errors: errors(table, &counts, to_counts)?,
            counts,
            energy: None,
        })
    }

    /// What a channel's background counts are in proportion to; `None` where that is unusable.
    pub fn acceptance(&self, channel: usize) -> Option<f64> {
        let factors = [self.backscal[channel], self.areascal[channel]];
        let usable = factors.iter().all(|&factor| factor > 0.0 && factor.is_finite());
        usable.then_some(factors[0] * factors[1])
    }
}

/// The energies of the channels, if the file has them.
pub(super) fn read_ebounds(fits: &FitsReader, n_channels: usize) -> Result<Option<EnergyAxis>> {
    let read = |table: &Table| match table.n_rows() {
        rows if rows == n_channels => read_axis(table, AxisFormat::Ogip),
        rows => Err(error!(Mismatch, "it has {rows} channels, but the spectrum has {n_channels}")
            .with_remedy("use the files that were made together")),
    };
    if EBOUNDS.tables(fits).is_empty() {
        return Ok(None);
    }
    EBOUNDS.read(fits, read).map(Some)
}

/// A column, or the keyword that stands for it.
fn per_channel(table: &Table, name: &str, default: f64) -> Result<Vec<f64>> {
    match table.column(name) {
        Some(column) if column.values().len() != table.n_rows() => amounts(column),
        Some(column) => column.to_f64(),
        None => Ok(vec![table.meta().number(name)?.unwrap_or(default); table.n_rows()]),
    }
}

/// By the column's unit, or else by its name.
fn factor_to_counts(data: &Column, seconds: f64) -> Result<f64> {
    let Some(unit) = data.unit()? else {
        return Ok(if data.name().eq_ignore_ascii_case("RATE") { seconds } else { 1.0 });
    };
    let as_rate = unit.factor_to(&Unit::known("s-1")).map(|factor| factor * seconds);
    as_rate.or_else(|_| unit.factor_to(&Unit::default())).map_err(|_| {
        data.located(
            error!(Unit, "it is in '{}'", data.unit_text()).with_remedy("give counts, or counts/s"),
        )
    })
}

/// Rows are matched with the response by their position.
fn check_channels(table: &Table) -> Result<()> {
    let Some(column) = table.column("CHANNEL") else { return Ok(()) };
    match column.to_f64()?.windows(2).position(|pair| pair[1] != pair[0] + 1.0) {
        None => Ok(()),
        Some(row) => Err(column.located(
            error!(Unsupported, "the channel does not follow the one before it")
                .with_remedy("list every channel, in rising order")
                .at(format_args!("row {}", row + 2)),
        )),
    }
}

fn errors(table: &Table, counts: &[f64], to_counts: f64) -> Result<Errors> {
    let stated = per_channel(table, "STAT_ERR", f64::NAN)?;
    let has_errors = stated.iter().any(|&error| error > 0.0);
    // Without POISSERR, the errors in STAT_ERR hold if there are any.
    if table.meta().flag("POISSERR")?.unwrap_or(!has_errors) {
        return Ok(Errors::Poisson);
    }
    // The root of the count, or the upper error of Gehrels (1986), ApJ 303, 336, eq. 7.
    let is_root = |(error, count): (&f64, &f64)| {
        let is_near = |poisson: f64| (error * to_counts / poisson - 1.0).abs() < 0.01;
        *count == 0.0 || is_near(count.sqrt()) || is_near(1.0 + (count + 0.75).sqrt())
    };
    Ok(if stated.iter().all(|&error| error == 0.0) {
        Errors::Exact
    } else if has_errors && stated.iter().zip(counts).all(is_root) {
        Errors::Poisson
    } else {
        Errors::Other
    })
}

/// `EXPOSURE` is the live time, unless `DEADAPP` is false and no other keyword shows it to be that.
fn live_seconds(header: &Meta, exposure: f64) -> Result<f64> {
    let is_pending = header.flag("DEADAPP")? == Some(false);
    let Some(live_share) = header.number("DEADC")?.filter(|_| is_pending) else {
        return Ok(exposure);
    };
    if !(live_share > 0.0 && live_share <= 1.0) {
        return Err(error!(Format, "DEADC is {live_share}")
            .with_remedy("set it to the live time over the time on the source"));
    }
    let from_on_time = header.number("ONTIME")?.map(|seconds| seconds * live_share);
    let stated = header.number("LIVETIME")?.or(from_on_time);
    let is_live = stated.is_some_and(|live| (live / exposure - 1.0).abs() < 1e-4);
    Ok(if is_live { exposure } else { exposure * live_share })
}

/// Whole numbers in `COUNTS` are counts, whatever the class says. Others might be either.
fn check_is_not_a_rate(header: &Meta, data: &Column, values: &[f64]) -> Result<()> {
    let is_bare = data.name().eq_ignore_ascii_case("COUNTS") && data.unit_text().is_empty();
    if is_bare && header.is("HDUCLAS3", "RATE") && values.iter().any(|value| value.fract() != 0.0) {
        return Err(error!(Mismatch, "HDUCLAS3 is RATE, but the column is COUNTS")
            .with_remedy("name the column RATE if it holds rates, or else set HDUCLAS3 to COUNT"));
    }
    Ok(())
}
