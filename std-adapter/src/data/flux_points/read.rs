//! Flux points from a file or a table.

use super::clock::{Clock, inherit_from_primary};
use super::columns;
use super::names::ENERGIES;
use super::points::{THRESHOLD_KEY, in_rows};
use super::stored_meta::{take_gti, take_model};
use super::{Estimate, FluxPoints, PointsAxis, PointsFormat, Quantity, SedType, format, units};
use crate::base::error::error;
use crate::base::instant::{DateOrder, TimeScale};
use crate::base::unit::parse_photon_energy;
use crate::files::table::{Cell, Column, Table, Value, column_keyword, flow};
use crate::files::table_file::Source;
use crate::files::text::options::{self, RowPlaces};
use crate::geometry::time::Gti;
use crate::{Duration, Energy, Result, Warning, Warnings};
use std::path::Path;

/// What a table of flux points does not say.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    table: options::ReadOptions,
    sed_type: Option<SedType>,
    time_scale: Option<TimeScale>,
    date_order: Option<DateOrder>,
    edges: [Option<Energy>; 2],
    time_bin_size: Option<Duration>,
}

impl ReadOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How the file is read, and the names and units of its columns.
    pub fn with_table_options(self, table: options::ReadOptions) -> Self {
        Self { table, ..self }
    }

    /// The SED type of the columns to use, instead of `SED_TYPE` or the one that they imply.
    pub fn with_sed_type(self, sed_type: SedType) -> Self {
        Self { sed_type: Some(sed_type), ..self }
    }

    /// The scale of the times, instead of `TIMESYS` or UTC.
    pub fn with_time_scale(self, scale: TimeScale) -> Self {
        Self { time_scale: Some(scale), ..self }
    }

    /// How to read dates such as `01/02/2024`.
    pub fn with_date_order(self, order: DateOrder) -> Self {
        Self { date_order: Some(order), ..self }
    }

    /// The length of the time bins that have none: from `time_min`, or else around `time`.
    pub fn with_time_bin_size(self, size: Duration) -> Self {
        Self { time_bin_size: Some(size), ..self }
    }

    /// The lower edge of the bins that have none.
    pub fn with_e_min(self, e_min: Energy) -> Self {
        Self { edges: [Some(e_min), self.edges[1]], ..self }
    }

    /// The upper edge of the bins that have none.
    pub fn with_e_max(self, e_max: Energy) -> Self {
        Self { edges: [self.edges[0], Some(e_max)], ..self }
    }
}

impl FluxPoints {
    /// Reads a spectrum, light curve or profile from any file that [`Table::read`] reads, with
    /// its good time intervals. The SED type and the format follow from the columns.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &ReadOptions::new())
    }

    /// As [`read`](Self::read), with options.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let Source { mut table, places, fits } =
            Source::read(path, &options.table, Some("FLUXPOINTS"))?;
        if let Some(primary) = fits.as_ref().and_then(|fits| fits.hdus().first()) {
            inherit_from_primary(&mut table, primary.header());
        }
        let mut points =
            Self::build(table, places, options).map_err(|error| error.in_file(path))?;
        if let Some(fits) = fits {
            points.gti = Gti::from_fits(&fits)?.or(points.gti);
        }
        let in_file = |warning: &Warning| warning.details().clone().in_file(path);
        points.warnings = points.warnings.iter().map(in_file).collect();
        Ok(points)
    }

    /// From a table in any [`PointsFormat`], or with one row for each time
    /// and energy bin. Times are MJD on the scale in `TIMESYS`, unless `MJDREFI` gives an epoch.
    pub fn from_table(table: Table) -> Result<Self> {
        Self::from_table_with(table, &ReadOptions::new())
    }

    /// As [`from_table`](Self::from_table), with options.
    pub fn from_table_with(table: Table, options: &ReadOptions) -> Result<Self> {
        Self::build(options.table.apply(table)?, RowPlaces::default(), options)
    }

    fn build(table: Table, places: RowPlaces, options: &ReadOptions) -> Result<Self> {
        let mut warnings: Warnings = table.warnings().clone();
        let mut table = columns::with_usual_names(table)?;
        let sed_type = columns::sed_type_of(&table, options.sed_type, &mut warnings)?;
        table.meta_mut().remove("SED_TYPE");
        let reference_model = take_model(table.meta_mut(), &mut warnings);
        let gti = take_gti(table.meta_mut())?;
        let table = columns::with_usual_types(table, &places)?;
        let table = units::with_usual_units(table, &mut warnings)?;
        let clock = Clock::new(&table, options.time_scale, options.date_order, &places)?;
        let (table, time_scale) = (clock.convert(table, &mut warnings)?, clock.scale);
        let table = without_column_keywords(table);
        let (mut table, places) = format::flattened(table, sed_type, places)?;
        fill_edges(&mut table, options.edges, &mut warnings)?;
        columns::add_errors(&mut table, sed_type)?;
        columns::add_stats(&mut table)?;
        columns::check_rows(&table, &places)?;
        let mut points = Self {
            table,
            sed_type,
            time_scale,
            reference_model,
            gti,
            filter_success_nan: true,
            warnings,
        };
        points.require_coordinates()?;
        options.time_bin_size.into_iter().try_for_each(|size| points.widen_instants(size))?;
        points.warnings.extend(points.doubts());
        Ok(points)
    }

    /// A spectrum needs energies, and anything differential needs its `e_ref`.
    fn require_coordinates(&self) -> Result<()> {
        let has_bins = self.stores("e_min") && self.stores("e_max");
        let lacking = match self.sed_type {
            _ if has_bins || self.is_light_curve() || self.is_profile() => return Ok(()),
            SedType::Flux | SedType::Eflux if self.stores("e_min") => return Ok(()),
            SedType::Flux | SedType::Eflux => "e_min, or time for a light curve",
            _ if self.stores("e_ref") => return Ok(()),
            _ => "e_ref",
        };
        Err(columns::lacking(&self.table, lacking))
    }

    fn main_axis(&self) -> PointsAxis {
        match self.usual_format() {
            PointsFormat::Lightcurve => PointsAxis::Time,
            PointsFormat::Profile => PointsAxis::Distance,
            _ => PointsAxis::Energy,
        }
    }

    fn doubts(&self) -> Warnings {
        let column = |of, estimate| self.table.column(&Quantity::Sed(of, estimate).to_string());
        let limits =
            self.source(self.sed_type, Estimate::Ul).and_then(|of| column(of, Estimate::Ul));
        let flags = self.is_ul();
        let has_no_limit = |&row: &usize| {
            flags[row] && limits.is_none_or(|limits| limits.cell(row) == Cell::Missing)
        };
        let name = Quantity::Sed(self.sed_type, Estimate::Ul);
        let unstated =
            error!(Missing, "it is an upper limit, but has no {name}", "give the limit there");
        let mut doubts = Vec::from_iter(in_rows((0..self.len()).filter(has_no_limit), unstated));
        for errors in
            [Estimate::Err, Estimate::Errp].iter().filter_map(|&of| column(self.sed_type, of))
        {
            let negative = (0..self.len()).filter(|&row| errors.cell(row).number() < 0.0);
            let doubt = error!(
                Format,
                "the error is negative", "it is kept as it is, and drawn by its size"
            );
            doubts.extend(in_rows(negative, errors.located(doubt)));
        }
        if let Ok(centers) = self.centers_on(self.main_axis()) {
            let unplaced =
                error!(Missing, "the point has no energy, time or distance", "give it there");
            doubts.extend(in_rows((0..self.len()).filter(|&row| centers[row].is_nan()), unplaced));
        }
        doubts.extend(columns::near_misses(&self.table, self.sed_type));
        doubts.extend(self.level_warning());
        doubts.extend(self.energies_astray());
        doubts.extend(self.unreadable_levels());
        doubts.into_iter().collect()
    }

    /// An `e_ref` far outside its bin usually has the wrong unit.
    fn energies_astray(&self) -> Option<Warning> {
        const ROUNDING: f64 = 1.1;
        if !self.stores("e_ref") {
            return None;
        }
        let [e_ref, e_min, e_max] = ENERGIES.map(|name| self.numbers(name));
        let is_astray =
            |&row: &usize| e_ref[row] * ROUNDING < e_min[row] || e_ref[row] > e_max[row] * ROUNDING;
        let doubt = error!(
            Mismatch,
            "e_ref lies outside its bin, and is kept as it is",
            "check the units of e_ref, e_min and e_max"
        );
        in_rows((0..self.len()).filter(is_astray), doubt)
    }

    fn unreadable_levels(&self) -> impl Iterator<Item = Warning> {
        let keys = ["n_sigma", "n_sigma_ul", "UL_DTS", "UL_SIDES", THRESHOLD_KEY];
        let unreadable = keys.into_iter().filter_map(|key| self.meta().number(key).err());
        unreadable.map(|error| error.with_remedy("it is not used until it is one number").into())
    }
}

/// Drops what a header says of its columns by their position, which would not fit those that are
/// written.
fn without_column_keywords(mut table: Table) -> Table {
    table.meta_mut().retain(|key| column_keyword(key).is_none());
    table
}

/// Gives the rows without an edge the stated one, or one from metadata like `e_min: 200 GeV`.
fn fill_edges(
    table: &mut Table,
    stated: [Option<Energy>; 2],
    warnings: &mut Warnings,
) -> Result<()> {
    for (name, stated) in ENERGIES[1..].iter().zip(stated) {
        let spelled = table.meta().get(name).filter(|value| **value != Value::Null);
        let spelled =
            spelled.map(|value| value.as_str().map_or_else(|| flow(value), str::to_owned));
        let in_meta = match spelled.as_deref().map(parse_photon_energy) {
            Some(Err(error)) if stated.is_none() && table.column(name).is_none() => {
                warnings.push(error.at(format_args!("the metadata's {name} is not used")));
                None
            }
            parsed => parsed.and_then(Result::ok),
        };
        if let Some(edge) = stated.or(in_meta) {
            let column = table.column(name).filter(|column| column.is_scalar());
            let edges =
                column.map_or_else(|| Ok(vec![f64::NAN; table.n_rows()]), Column::to_f64)?;
            let filled = edges.into_iter().map(|tev| if tev.is_nan() { edge.tev() } else { tev });
            table.set(Column::new(*name, filled.collect::<Vec<_>>()).with_unit("TeV"));
        }
    }
    // The printed table has these columns even where the points have no such energies.
    for name in ENERGIES {
        let has_rows = table.n_rows() > 0;
        if has_rows && table.column(name).is_some_and(columns::is_blank) {
            table.remove(name);
        }
    }
    Ok(())
}
