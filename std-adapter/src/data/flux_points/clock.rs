//! Reading a table's time columns as Modified Julian Dates.

use super::columns::at_element;
use super::names::TIMES;
use crate::base::error::error;
use crate::base::instant::{DateOrder, Time, TimeScale, date_order_of, parse_date};
use crate::base::unit::Unit;
use crate::files::table::{Column, Table, Values};
use crate::files::text::number;
use crate::files::text::options::RowPlaces;
use crate::geometry::time::TimeReference;
use crate::{Duration, Result, Warning};

const EPOCH_KEYS: [&str; 7] =
    ["JDREF", "MJDREFI", "MJDREFF", "MJDREF", "TIMEZERO", "TIMEUNIT", "TIMESYS"];
const JD_OF_MJD_ZERO: f64 = 2_400_000.5;

/// How a table's time columns are read.
pub(super) struct Clock<'a> {
    pub scale: TimeScale,
    order: Option<DateOrder>,
    /// What they count from, unless that is MJD 0.
    epoch: Option<Time>,
    unit: Option<String>,
    places: &'a RowPlaces,
}

impl<'a> Clock<'a> {
    /// Times without a stated scale are UTC, as in Gammapy's light curves.
    pub fn new(
        table: &Table,
        scale: Option<TimeScale>,
        order: Option<DateOrder>,
        places: &'a RowPlaces,
    ) -> Result<Self> {
        let columns = || table.columns().iter().filter(|column| is_instant(column.name()));
        if columns().next().is_none() {
            return Ok(Self { scale: TimeScale::Utc, order, epoch: None, unit: None, places });
        }
        // FITS gives a column its own scale in TCTYPn, and plain text in its heading.
        let own_scale = |(index, column): (usize, &Column)| {
            let stated = table.meta().text(&format!("TCTYP{}", index + 1));
            stated.unwrap_or(column.unit_text()).parse().ok().filter(|_| is_instant(column.name()))
        };
        let in_heading = table.columns().iter().enumerate().find_map(own_scale);
        let scale = match scale.or(in_heading) {
            Some(scale) => scale,
            None => TimeReference::scale_in(table.meta())?.unwrap_or(TimeScale::Utc),
        };
        let mut header = table.meta().clone().with("TIMESYS", scale.name());
        if let Some(jd) = header.number("JDREF")?.filter(|&jd| jd != 0.0) {
            header.set("MJDREF", header.number("MJDREF")?.unwrap_or(jd - JD_OF_MJD_ZERO));
        }
        let reference = TimeReference::from_header(&header)?;
        let epoch = reference.map(|reference| reference.epoch()).filter(|epoch| epoch.mjd() != 0.0);
        let told = |column: &Column| match column.values() {
            Values::Text(cells) => date_order_of(cells),
            _ => None,
        };
        let order = order.or_else(|| columns().find_map(told));
        Ok(Self {
            scale,
            order,
            epoch,
            unit: table.meta().text("TIMEUNIT").map(str::to_owned),
            places,
        })
    }

    /// Turns all times into MJD, and Astropy's time bins into `time_min` and `time_max`.
    pub fn convert(&self, table: Table, warnings: &mut Vec<Warning>) -> Result<Table> {
        let mut table = table.try_map(|column| {
            let name = match column.name() {
                "time_bin_start" => "time_min",
                "time_bin_end" => "time_max",
                name if is_instant(name) => name,
                _ => return Ok(column),
            };
            let mjds = self.mjds(&column, warnings)?;
            let converted = match mjds.len() == column.n_rows() {
                true => column.with_values(mjds),
                false => column.with_elements(mjds)?,
            };
            Ok(converted.with_name(name).with_unit("d"))
        })?;
        if table.column("time_min").is_some()
            && table.column("time_max").is_none()
            && let Some(sizes) = table.remove("time_bin_size")
        {
            if let Values::Text(cells) = sizes.values() {
                let (index, fault) = number::fault(cells);
                return Err(at_element(&sizes, index, self.places, fault));
            }
            let bins = table.require("time_min")?.to_f64()?.into_iter();
            let stops =
                bins.zip(sizes.to_f64_in(&Unit::known("d"))?).map(|(start, size)| start + size);
            table.push(Column::new("time_max", stops.collect::<Vec<_>>()).with_unit("d"))?;
        }
        if TIMES.iter().any(|name| table.column(name).is_some()) {
            table.meta_mut().retain(|key| {
                !EPOCH_KEYS.iter().any(|epoch_key| epoch_key.eq_ignore_ascii_case(key))
            });
        }
        Ok(table)
    }

    fn mjds(&self, column: &Column, warnings: &mut Vec<Warning>) -> Result<Vec<f64>> {
        if let Values::Text(cells) = column.values() {
            let mjd = |(index, cell): (usize, &String)| match number::is_missing(cell.trim()) {
                true => Ok(f64::NAN),
                false => parse_date(cell, self.scale, self.order)
                    .map(|time| time.to_scale(self.scale).mjd())
                    .map_err(|error| at_element(column, index, self.places, error)),
            };
            return cells.iter().enumerate().map(mjd).collect();
        }
        let (mut values, own_unit) = (column.to_f64()?, column.unit_text().trim());
        let is_label = own_unit.is_empty() || own_unit.parse::<TimeScale>().is_ok();
        let unit = if is_label { self.unit.as_deref() } else { Some(own_unit) };
        let is = |word: &str| unit.is_some_and(|unit| unit.eq_ignore_ascii_case(word));
        if column.shape() == Some(&[2]) && values.first().is_some_and(|&day| day > 2e6) {
            // Astropy writes an instant to FITS as the two parts of its Julian Date.
            values = values.chunks(2).map(|jd| jd[0] - JD_OF_MJD_ZERO + jd[1]).collect();
        } else if is("JD") {
            values.iter_mut().for_each(|jd| *jd -= JD_OF_MJD_ZERO);
        } else if !is("MJD") {
            self.count_from_epoch(&mut values, unit).map_err(|error| column.located(error))?;
            // A spreadsheet's day numbers, or days since some night, would pass for early dates.
            let odd = values.iter().position(|mjd| mjd.abs() < 2e6 && !(47.5e3..1e5).contains(mjd));
            warnings.extend(odd.map(|index| {
                let doubt = error!(Format, "{} is read as an MJD, but is not a date of gamma-ray astronomy", values[index];
                    "give ISO dates, or confirm it (--unit {}=MJD)", column.name());
                at_element(column, index, self.places, doubt).into()
            }));
        }
        match values.iter().position(|mjd| mjd.abs() >= 2e6) {
            None => Ok(values),
            Some(index) => {
                let error = error!(Format, "{} is not an MJD", values[index];
                    "say that it is a Julian Date (--unit {}=JD), or give MJD or ISO dates", column.name());
                Err(at_element(column, index, self.places, error))
            }
        }
    }

    fn count_from_epoch(&self, values: &mut [f64], unit: Option<&str>) -> Result<()> {
        let in_days = |unit: &str| {
            let factor = unit.parse::<Unit>().and_then(|unit| unit.factor_to(&Unit::known("d")));
            factor.map_err(|error| error.with_remedy("give times as MJD, JD or ISO dates"))
        };
        match (self.epoch, unit.map(in_days).transpose()?) {
            (None, None | Some(1.0)) => Ok(()),
            (None, Some(_)) => Err(error!(Missing, "its times have no epoch";
                "add MJDREFI, MJDREFF and TIMESYS, or give MJD or ISO dates")),
            (Some(_), None) => Err(error!(Unit, "its times count from MJDREF, in no stated unit";
                "add TIMEUNIT, or give the column a unit (--unit)")),
            (Some(epoch), Some(days)) => {
                for value in values.iter_mut().filter(|value| value.is_finite()) {
                    *value = (epoch + Duration::from_days(*value * days)).mjd();
                }
                Ok(())
            }
        }
    }
}

fn is_instant(name: &str) -> bool {
    TIMES.contains(&name) || ["time_bin_start", "time_bin_end"].contains(&name)
}
