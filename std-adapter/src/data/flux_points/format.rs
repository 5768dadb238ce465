//! The layouts of a table of points: a row for each point, or one for each time or distance.

use super::clock::seconds_between;
use super::names::{DISTANCES, ENERGIES, MASKS, TIMES};
use super::{Estimate, FluxPoints, Quantity, SedType};
use crate::base::instant::TimeScale;
use crate::files::table::{Column, Table};
use crate::files::text::options::RowPlaces;
use crate::{Error, Result, Setting};

/// The layout of a table of points. It parses from Gammapy's name for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PointsFormat {
    /// `gadf-sed`: a row for each point, with any times or distances as plain columns.
    GadfSed,
    /// `lightcurve`: a row for each time bin, with arrays along the energy.
    Lightcurve,
    /// `binned-time-series`: a row for each point, with Astropy's `time_bin_start` and
    /// `time_bin_size`.
    BinnedTimeSeries,
    /// `profile`: a row for each distance, with arrays along the energy.
    Profile,
}

choices!(
    PointsFormat,
    GadfSed = "gadf-sed",
    Lightcurve = "lightcurve",
    BinnedTimeSeries = "binned-time-series",
    Profile = "profile"
);

/// A row for each point, from a table whose rows may hold arrays along the energy.
pub(super) fn flattened(
    table: Table,
    sed_type: SedType,
    places: RowPlaces,
) -> Result<(Table, RowPlaces)> {
    let values = [Estimate::Value, Estimate::Ul]
        .iter()
        .find_map(|&estimate| table.column(&Quantity::Sed(sed_type, estimate).to_string()));
    let Some(&[n_energies @ 1..=usize::MAX]) = values.and_then(Column::shape) else {
        return Ok((table, places));
    };
    let parents: Vec<usize> = (0..table.n_rows() * n_energies).map(|at| at / n_energies).collect();
    let table = table.try_map(|column| match column.shape().and_then(<[usize]>::split_first) {
        Some((&first, inner)) if first == n_energies => {
            let inner = inner.to_vec();
            column.with_shape(parents.len(), &inner)
        }
        _ => Ok(column.take(&parents)),
    })?;
    let lines = parents.iter().filter_map(|&row| places.0.get(row).copied()).collect();
    Ok((table, RowPlaces(lines)))
}

impl FluxPoints {
    /// The format that suits the points.
    pub(super) fn usual_format(&self) -> PointsFormat {
        match (self.is_light_curve(), self.is_profile()) {
            (true, _) => PointsFormat::Lightcurve,
            (_, true) => PointsFormat::Profile,
            _ => PointsFormat::GadfSed,
        }
    }

    /// Lays out the points' table, with its times and `e_ref` filled in.
    pub(super) fn arranged(&self, mut table: Table, format: PointsFormat) -> Result<Table> {
        let needs = |holds: bool, what: &str| {
            if holds {
                Ok(())
            } else {
                Err(error!(Mismatch, "the points have no {what}")
                    .with_remedy("write them as gadf-sed"))
            }
        };
        let outer = match format {
            PointsFormat::GadfSed => return Ok(table),
            PointsFormat::BinnedTimeSeries => {
                needs(self.is_light_curve(), "times")?;
                let (starts, stops) = (self.mjd_edge("time_min"), self.mjd_edge("time_max"));
                let size =
                    |(&start, stop): (&f64, f64)| seconds_between(start, stop, self.time_scale);
                let sizes: Vec<f64> = starts.iter().zip(stops).map(size).collect();
                table.retain(|name| !["time_min", "time_max", "time_bin_size"].contains(&name));
                let bins = [
                    Column::new("time_bin_start", starts).with_unit("d"),
                    Column::new("time_bin_size", sizes).with_unit("s"),
                ];
                let columns = bins.into_iter().chain(table.columns().iter().cloned());
                return Ok(Table::from_columns(columns)?.with_meta(table.meta().clone()));
            }
            PointsFormat::Lightcurve => needs(self.is_light_curve(), "times").map(|()| TIMES)?,
            PointsFormat::Profile => needs(self.is_profile(), "distances").map(|()| DISTANCES)?,
        };
        let Some(n_energies) = self.grid_width(outer) else { return Ok(table) };
        let firsts: Vec<usize> = (0..self.len()).step_by(n_energies).collect();
        table.try_map(|column| {
            let is_ours = ENERGIES.contains(&column.name())
                || MASKS.contains(&column.name())
                || Quantity::named(column.name()).is_some();
            match column.shape() {
                _ if !is_ours && is_constant_over(&column, n_energies) => Ok(column.take(&firsts)),
                Some(inner) => {
                    let shape = [&[n_energies], inner].concat();
                    column.with_shape(firsts.len(), &shape)
                }
                None => Ok(column),
            }
        })
    }

    /// The number of energy bins, if the rows are the same ones for each time or distance in turn.
    fn grid_width(&self, outer: [&str; 3]) -> Option<usize> {
        let stored = |names: [&str; 3]| -> Vec<&Column> {
            names.iter().filter_map(|name| self.table.column(name)).collect()
        };
        let (outer, energies) = (stored(outer), stored(ENERGIES));
        let same = |columns: &[&Column], a, b| {
            columns.iter().all(|column| column.cell(a) == column.cell(b))
        };
        let width = (0..self.len()).take_while(|&row| same(&outer, 0, row)).count();
        let is_grid = width > 0
            && self.has_whole_energies()
            && self.len().is_multiple_of(width)
            && self.table.columns().iter().all(|column| column.shape().is_some())
            && (0..self.len()).all(|row| {
                same(&outer, row, row - row % width) && same(&energies, row, row % width)
            });
        is_grid.then_some(width)
    }

    fn has_whole_energies(&self) -> bool {
        let is_whole = |name| self.numbers(name).iter().all(|tev| tev.is_finite());
        if self.stores("e_min") && self.stores("e_max") || !self.sed_type.is_differential() {
            is_whole("e_min") && is_whole("e_max")
        } else {
            is_whole("e_ref")
        }
    }

    /// Why Gammapy would refuse or change these points if it read them in this format.
    pub(super) fn gammapy_doubt(&self, format: PointsFormat) -> Option<Error> {
        let n_bins = match format {
            PointsFormat::BinnedTimeSeries => return None,
            PointsFormat::GadfSed => Some(self.len()).filter(|_| !self.is_light_curve()),
            PointsFormat::Lightcurve => self.grid_width(TIMES),
            PointsFormat::Profile => self.grid_width(DISTANCES),
        };
        let (e_ref, e_min, e_max) = (self.e_ref(), self.numbers("e_min"), self.numbers("e_max"));
        let (starts, stops) = (self.mjd_edge("time_min"), self.mjd_edge("time_max"));
        let is_apart = |row: usize| {
            e_ref[row] <= e_ref[row - 1] || (e_min[row] / e_max[row - 1] - 1.0).abs() > 1e-4
        };
        let is_in_order = |row: usize, width: usize| {
            starts[row] < stops[row] && (row < width || stops[row - width] <= starts[row] + 1e-9)
        };
        let scans_differ = self.table.column("norm_scan").is_some_and(|scan| {
            let row = |row| scan.row_range(row).map(|at| scan.cell(at));
            (1..self.len()).any(|other| !row(other).eq(row(0)))
        });

        let doubt = |cause: &str, remedy: &str| {
            error!(Unsupported, "Gammapy will refuse or misread this file: {cause}")
                .with_remedy(remedy)
        };
        let harmless = |cause| doubt(cause, "gammakit reads it as it is");
        Some(match n_bins {
            _ if self.is_in_crab_units() => {
                doubt("the fluxes are in Crab units", "name the Crab spectrum").with_setting("crab")
            }
            _ if !self.has_whole_energies() => {
                let doubt = doubt("not every point has its energy edges", "give them");
                doubt.with_setting("e_min").with_setting("e_max")
            }
            None => harmless("the times do not all have the same energy bins in one row"),
            Some(n_bins) if (1..n_bins).any(is_apart) => {
                harmless("the energy bins have gaps, overlap or are unsorted")
            }
            Some(width)
                if self.is_light_curve() && !(0..self.len()).all(|row| is_in_order(row, width)) =>
            {
                let cause = "the time bins have no length, overlap or are unsorted";
                doubt(cause, "a length can be given").with_setting("time_bin_size")
            }
            _ if scans_differ => harmless("it takes the first point's norm_scan for all"),
            // It counts the days from 1858 as elapsed time, and so loses the leap seconds.
            _ if self.is_light_curve() && self.time_scale == TimeScale::Utc => {
                doubt("it reads UTC up to 37 s early", "write TT for it")
                    .with_setting(Setting::to("to_time_scale", "tt"))
            }
            _ => return None,
        })
    }
}

/// Whether each run of so many rows holds one value.
fn is_constant_over(column: &Column, run: usize) -> bool {
    let cells = |row| column.row_range(row).map(|at| column.cell(at));
    // An array as long as the run would be read back as one value for each energy.
    column.shape().is_some_and(|shape| shape.first() != Some(&run))
        && (0..column.n_rows()).all(|row| cells(row).eq(cells(row - row % run)))
}
