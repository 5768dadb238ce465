//! Reading a table's time columns as Modified Julian Dates.

use super::columns::at_element;
use super::names::TIMES;
use crate::base::instant::{DateOrder, JD_OF_MJD_ZERO, Time, TimeScale, date_order_of, parse_date};
use crate::base::unit::Unit;
use crate::files::table::{Cell, Column, Meta, Table, Values};
use crate::files::text::number;
use crate::files::text::options::RowPlaces;
use crate::geometry::time::{TimeReference, apply_column_keywords, inherit_time_keywords};
use crate::{Duration, Result, Setting, Warnings};

/// No MJD is this large, and no Julian Date of our era is this small.
const LEAST_JD: f64 = 2e6;

/// Takes the scale from a file's primary header, and the epoch too if the times are in seconds.
/// Days may be MJD already.
pub(super) fn inherit_from_primary(table: &mut Table, primary: &Meta) {
    let Some(times) = TIMES.iter().find_map(|name| table.column(name)) else { return };
    let mut offered = primary.clone();
    if times.unit_text() != "s" {
        offered.retain(|key| key == "TIMESYS");
    }
    inherit_time_keywords(table.meta_mut(), &offered);
}

/// How a table's time columns are read.
pub(super) struct Clock<'a> {
    /// The scale that all times are brought to.
    pub scale: TimeScale,
    order: Option<DateOrder>,
    /// For each column of instants, its name and the keywords that hold for it.
    headers: Vec<(String, Meta)>,
    places: &'a RowPlaces,
}

impl<'a> Clock<'a> {
    /// `stated` goes before any scale in the table. Times without one are UTC, as in Gammapy's
    /// light curves.
    pub fn new(
        table: &Table,
        stated: Option<TimeScale>,
        order: Option<DateOrder>,
        places: &'a RowPlaces,
    ) -> Result<Self> {
        let columns = || (1..).zip(table.columns()).filter(|(_, column)| is_instant(column.name()));
        let (mut scale, mut headers) = (None, Vec::new());
        for (number, column) in columns() {
            let located = |error| column.located(error);
            let mut header = header_of(table.meta(), number, column).map_err(located)?;
            if let Some(stated) = stated {
                header.retain(|key| !key.eq_ignore_ascii_case("TIMESYS"));
                header.set("TIMESYS", stated.name());
            }
            scale = scale.or(TimeReference::scale_in(&header).map_err(located)?);
            headers.push((column.name().to_owned(), header));
        }
        let told = |(_, column): (usize, &Column)| match column.values() {
            Values::Text(cells) => date_order_of(cells),
            _ => None,
        };
        let order = order.or_else(|| columns().find_map(told));
        Ok(Self { scale: scale.unwrap_or(TimeScale::Utc), order, headers, places })
    }

    /// Turns all times into MJD, and the sizes of bins into `time_min` and `time_max`.
    pub fn convert(&self, table: Table, warnings: &mut Warnings) -> Result<Table> {
        if self.headers.is_empty() {
            return Ok(table);
        }
        let mut table = table.try_map(|column| {
            let Some((_, header)) = self.headers.iter().find(|(name, _)| name == column.name())
            else {
                return Ok(column);
            };
            let name = match column.name() {
                "time_bin_start" => "time_min",
                "time_bin_end" => "time_max",
                name => name,
            };
            let mjds = self.mjds(&column, header, warnings)?;
            let converted = if mjds.len() == column.n_rows() {
                column.with_values(mjds)
            } else {
                column.with_elements(mjds)?
            };
            Ok(converted.with_name(name).with_unit("d"))
        })?;
        self.end_astropy_bins(&mut table)?;
        self.add_ogip_bins(&mut table)?;
        table.meta_mut().retain(|key| !TimeReference::is_keyword(key));
        Ok(table)
    }

    /// Astropy's bins have a start and a `time_bin_size`.
    fn end_astropy_bins(&self, table: &mut Table) -> Result<()> {
        if table.column("time_min").is_none() || table.column("time_max").is_some() {
            return Ok(());
        }
        let Some(sizes) = table.remove("time_bin_size") else { return Ok(()) };
        if let Values::Text(cells) = sizes.values() {
            let (index, fault) = number::fault(cells);
            return Err(at_element(&sizes, index, self.places, fault));
        }
        let bins = table.require("time_min")?.to_f64()?.into_iter();
        let bins = bins.zip(sizes.to_f64_in(&Unit::known("d"))?);
        let stops: Vec<f64> = bins.map(|(start, days)| later(start, days, self.scale)).collect();
        table.push(Column::new("time_max", stops).with_unit("d"))
    }

    /// OGIP's bins are `TIMEDEL` long, and `time` lies the fraction `TIMEPIXR` into them.
    fn add_ogip_bins(&self, table: &mut Table) -> Result<()> {
        let [(name, header)] = &self.headers[..] else { return Ok(()) };
        let unit = header.text("TIMEUNIT").unwrap_or("s");
        let sizes = match table.column("TIMEDEL") {
            _ if name != "time" => return Ok(()),
            Some(sizes) if sizes.unit_text().is_empty() => sizes.clone().with_unit(unit),
            Some(sizes) => sizes.clone(),
            None => match header.number("TIMEDEL")? {
                Some(size) => Column::new("TIMEDEL", vec![size; table.n_rows()]).with_unit(unit),
                None => return Ok(()),
            },
        };
        let (times, sizes) =
            (table.require("time")?.to_f64()?, sizes.to_f64_in(&Unit::known("d"))?);
        let fraction = header.number("TIMEPIXR")?.unwrap_or(0.5);
        for (name, share) in [("time_min", -fraction), ("time_max", 1.0 - fraction)] {
            let edges =
                times.iter().zip(&sizes).map(|(&mjd, days)| later(mjd, share * days, self.scale));
            table.push(Column::new(name, edges.collect::<Vec<_>>()).with_unit("d"))?;
        }
        // The keyword would lose its unit along with TIMEUNIT.
        table.meta_mut().remove("TIMEDEL");
        Ok(())
    }

    /// A column's instants on the common scale.
    fn mjds(&self, column: &Column, header: &Meta, warnings: &mut Warnings) -> Result<Vec<f64>> {
        let scale = TimeReference::scale_in(header)?.unwrap_or(self.scale);
        if let Values::Text(cells) = column.values() {
            let mjd = |(index, cell): (usize, &String)| {
                if column.cell(index) == Cell::Missing || number::is_missing(cell.trim()) {
                    return Ok(f64::NAN);
                }
                parse_date(cell, scale, self.order)
                    .map(|time| time.to_scale(self.scale).mjd())
                    .map_err(|error| at_element(column, index, self.places, error))
            };
            return cells.iter().enumerate().map(mjd).collect();
        }

        let header = header.clone().with("TIMESYS", scale.name());
        let mut mjds = self.numeric_mjds(column, &header, warnings)?;
        if let Some(index) = mjds.iter().position(|mjd| mjd.abs() >= LEAST_JD) {
            let error = error!(Format, "{} is not an MJD", mjds[index])
                .with_remedy("say that it is a Julian Date")
                .with_setting(Setting::to("unit", format!("{}=JD", column.name())))
                .or_remedy("give MJD or ISO dates");
            return Err(at_element(column, index, self.places, error));
        }
        if scale != self.scale {
            mjds.iter_mut().for_each(|mjd| *mjd = on_scale(*mjd, scale, self.scale));
        }
        Ok(mjds)
    }

    fn numeric_mjds(
        &self,
        column: &Column,
        header: &Meta,
        warnings: &mut Warnings,
    ) -> Result<Vec<f64>> {
        let (mut values, heading) = (column.to_f64()?, column.unit_text().trim());
        let is_label = heading.is_empty() || heading.parse::<TimeScale>().is_ok();
        let unit = if is_label { header.text("TIMEUNIT") } else { Some(heading) };
        let is = |word: &str| unit.is_some_and(|unit| unit.eq_ignore_ascii_case(word));
        let are_julian = values.iter().any(|&value| value > LEAST_JD);
        let counts_from_jd_zero = header.number("JDREF")? == Some(0.0);

        if column.shape() == Some(&[2]) && (are_julian && !is("s") || counts_from_jd_zero) {
            // Astropy writes an instant to FITS as the two parts of its Julian Date.
            values = values.chunks(2).map(|jd| jd[0] - JD_OF_MJD_ZERO + jd[1]).collect();
        } else if is("JD") || is("d") && are_julian && counts_from_jd_zero {
            values.iter_mut().for_each(|jd| *jd -= JD_OF_MJD_ZERO);
        } else if !is("MJD") {
            count_from_epoch(&mut values, unit, header).map_err(|error| column.located(error))?;
            // A spreadsheet's day numbers, or days since some night, would pass for early dates.
            let is_odd = |mjd: &f64| mjd.abs() < LEAST_JD && !(47.5e3..1e5).contains(mjd);
            warnings.extend(values.iter().position(is_odd).map(|index| {
                let doubt = error!(
                    Format,
                    "{} is read as an MJD, but is not a date of gamma-ray astronomy", values[index]
                )
                .with_remedy("give ISO dates, or confirm it")
                .with_setting(Setting::to("unit", format!("{}=MJD", column.name())));
                at_element(column, index, self.places, doubt)
            }));
            return Ok(values);
        }
        if TimeReference::offset_in(header) != Ok(Duration::ZERO) {
            let doubt =
                error!(Mismatch, "it holds dates, so TIMEZERO or TIMEOFFS is not added to it")
                    .with_remedy("remove the keyword, or count the times from MJDREF");
            warnings.push(column.located(doubt));
        }
        Ok(values)
    }
}

/// The table's keywords, overridden by what a column says of itself: FITS in `TCTYPn` and its like,
/// and plain text in its heading.
fn header_of(meta: &Meta, number: usize, column: &Column) -> Result<Meta> {
    let mut header = meta.clone();
    apply_column_keywords(&mut header, number)?;
    if let Ok(scale) = column.unit_text().parse::<TimeScale>() {
        header.set("TIMESYS", scale.name());
    } else if let (Ok(None), Some(scale)) = (TimeReference::scale_in(&header), meta.get("TIMESYS"))
    {
        // The column's type was a format, such as MJD, and no scale.
        header.set("TIMESYS", scale.clone());
    }
    Ok(header)
}

fn count_from_epoch(values: &mut [f64], unit: Option<&str>, header: &Meta) -> Result<()> {
    let in_days = |unit: &str| {
        let factor = unit.parse::<Unit>().and_then(|unit| unit.factor_to(&Unit::known("d")));
        factor.map_err(|error| error.with_remedy("give times as MJD, JD or ISO dates"))
    };
    let offset = TimeReference::offset_in(header)?;
    // Days from MJD 0 are dates, in which leap seconds take no time.
    let is_mjd_zero = |epoch: Time| (epoch + offset * -1.0).mjd().abs() < 1e-8;
    let epoch = TimeReference::from_header(header)?.map(|reference| reference.epoch());
    match (epoch.filter(|&epoch| !is_mjd_zero(epoch)), unit.map(in_days).transpose()?) {
        (None, None | Some(1.0)) => {
            if offset != Duration::ZERO && header.text("TIMEUNIT").is_none() {
                return Err(error!(Unit, "its offset TIMEZERO or TIMEOFFS has no unit")
                    .with_remedy("add TIMEUNIT"));
            }
            values.iter_mut().for_each(|mjd| *mjd += offset.days());
        }
        (None, Some(_)) => {
            return Err(error!(Missing, "its times have no epoch")
                .with_remedy("add MJDREFI, MJDREFF and TIMESYS, or give MJD or ISO dates"));
        }
        (Some(_), None) => {
            return Err(error!(Unit, "its times count from MJDREF, in no stated unit")
                .with_remedy("add TIMEUNIT, or give the column a unit")
                .with_setting("unit"));
        }
        (Some(epoch), Some(days)) => {
            for value in values.iter_mut().filter(|value| value.is_finite()) {
                *value = (epoch + Duration::from_days(*value * days)).mjd();
            }
        }
    }
    Ok(())
}

fn is_instant(name: &str) -> bool {
    TIMES.contains(&name) || ["time_bin_start", "time_bin_end"].contains(&name)
}

/// The same instant's MJD on another scale.
pub(super) fn on_scale(mjd: f64, from: TimeScale, to: TimeScale) -> f64 {
    Time::from_mjd(mjd, from).map_or(mjd, |time| time.to_scale(to).mjd())
}

/// The MJD after so many days of 86,400 s. It is the plain sum, unless a leap second interferes.
pub(super) fn later(mjd: f64, days: f64, scale: TimeScale) -> f64 {
    let sum = mjd + days;
    if scale != TimeScale::Utc || !sum.is_finite() {
        return sum;
    }
    let exact =
        Time::from_mjd(mjd, scale).map_or(sum, |time| (time + Duration::from_days(days)).mjd());
    if (exact - sum).abs() > 1e-10 { exact } else { sum }
}

/// The seconds from one MJD to another: the reverse of [`later`].
pub(super) fn seconds_between(start: f64, stop: f64, scale: TimeScale) -> f64 {
    let days = stop - start;
    let leap_days = stop - later(start, days, scale);
    Duration::from_days(days + leap_days).seconds()
}
