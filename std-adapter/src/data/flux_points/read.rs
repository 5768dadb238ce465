//! Flux points from a file or a table.

use super::clock::{Clock, inherit_from_primary};
use super::columns;
use super::names::ENERGIES;
use super::points::{THRESHOLD_KEY, in_rows};
use super::stored_meta::{take_gti, take_model};
use super::{Estimate, FluxPoints, PointsAxis, PointsFormat, Quantity, SedType, format, units};
use crate::base::check;
use crate::base::instant::{DateOrder, TimeScale};
use crate::base::unit::parse_photon_energy;
use crate::files::table::{Cell, Column, Table, Value, column_keyword, flow};
use crate::files::table_file::Source;
use crate::files::text::options::{self, DecimalMark, RowPlaces};
use crate::geometry::time::Gti;
use crate::{Duration, Energy, Result, Warning, Warnings};
use std::path::Path;

/// What a table of flux points does not say, or says in its own words.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// Pairs of a name, and the column to give it: by its name in the file, or its position from 1.
    pub column: Vec<(String, String)>,
    /// Pairs of a column and the unit that it is in. Errors and edges follow their value.
    pub unit: Vec<(String, String)>,
    /// The SED type of the columns to use, instead of `SED_TYPE` or the one that they imply.
    pub input_sed_type: Option<SedType>,
    /// The lower edge of the bins that have none.
    pub e_min: Option<Energy>,
    /// The upper edge of the bins that have none.
    pub e_max: Option<Energy>,
    /// The length of the time bins that have none: from `time_min`, or else around `time`.
    pub time_bin_size: Option<Duration>,
    /// What converts Crab units: the name of a [`CrabSpectrum`](super::CrabSpectrum), or a model file.
    pub crab: Option<String>,
    /// The character between the cells of plain text. A space stands for any run of whitespace.
    pub delimiter: Option<char>,
    /// The decimal mark of plain text.
    pub decimal: Option<DecimalMark>,
    /// How to read dates such as `01/02/2024`.
    pub date_order: Option<DateOrder>,
    /// The scale of the times, instead of `TIMESYS` or UTC.
    pub time_scale: Option<TimeScale>,
    /// The HDU of a FITS file, by name or position.
    pub hdu: Option<String>,
    /// Refuses a FITS file whose checksums do not match.
    pub checksum: bool,
}

choices!(DecimalMark, Point = "point", Comma = "comma");
choices!(DateOrder, DayFirst = "dmy", MonthFirst = "mdy");

impl ReadOptions {
    /// Refuses what is wrong whatever the file.
    pub(crate) fn check(&self) -> Result<()> {
        check::positive("e_min", self.e_min)?;
        check::positive("e_max", self.e_max)?;
        check::positive("time_bin_size", self.time_bin_size)?;
        if matches!(self.delimiter, Some('"' | '\n' | '#')) {
            let error = error!(Usage, "it cannot part cells").with_remedy("give another character");
            return Err(error.about("delimiter"));
        }
        Ok(())
    }

    fn for_table(&self) -> Result<options::ReadOptions> {
        self.check()?;
        let mut table = options::ReadOptions::default();
        (table.hdu, table.checksum) = (self.hdu.clone(), self.checksum);
        (table.delimiter, table.decimal_mark) = (self.delimiter, self.decimal);
        for (name, in_file) in &self.column {
            table = table.with_column(name, in_file);
        }
        for (name, unit) in &self.unit {
            table = table.with_unit(name, unit);
        }
        Ok(table)
    }
}

impl FluxPoints {
    /// Reads a spectrum, light curve or profile from any file that [`Table::read`] reads, with
    /// its good time intervals. The SED type and the format follow from the columns.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &ReadOptions::default())
    }

    /// As [`read`](Self::read), with options.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let Source { mut table, places, fits } =
            Source::read(path, &options.for_table()?, Some("FLUXPOINTS"))?;
        if let Some(primary) = fits.as_ref().and_then(|fits| fits.hdus().first()) {
            inherit_from_primary(&mut table, primary.header());
        }
        let mut points =
            Self::build(table, places, options).map_err(|error| error.in_file(path))?;
        if let Some(fits) = fits {
            points.gti = Gti::from_fits(&fits)?.or(points.gti);
        }
        points.warnings = points.warnings.located(|doubt| doubt.in_file(path));
        Ok(points)
    }

    /// From a table in any [`PointsFormat`], or with one row for each time
    /// and energy bin. Times are MJD on the scale in `TIMESYS`, unless `MJDREFI` gives an epoch.
    pub fn from_table(table: Table) -> Result<Self> {
        Self::from_table_with(table, &ReadOptions::default())
    }

    /// As [`from_table`](Self::from_table), with options.
    pub fn from_table_with(table: Table, options: &ReadOptions) -> Result<Self> {
        Self::build(options.for_table()?.apply(table)?, RowPlaces::default(), options)
    }

    fn build(table: Table, places: RowPlaces, options: &ReadOptions) -> Result<Self> {
        let mut warnings: Warnings = table.warnings().clone();
        let mut table = columns::with_usual_names(table)?;
        let sed_type = columns::sed_type_of(&table, options.input_sed_type, &mut warnings)?;
        table.meta_mut().remove("SED_TYPE");
        let reference_model = take_model(table.meta_mut(), &mut warnings);
        let gti = take_gti(table.meta_mut())?;

        let table = columns::with_usual_types(table, &places)?;
        let table = units::with_usual_units(table, &mut warnings)?;
        let clock = Clock::new(&table, options.time_scale, options.date_order, &places)?;
        let (table, time_scale) = (clock.convert(table, &mut warnings)?, clock.scale);
        let table = without_column_keywords(table);

        let (table, places) = format::flattened(table, sed_type, places)?;
        let mut table = columns::with_plain_masks(table)?;
        fill_edges(&mut table, [options.e_min, options.e_max], &mut warnings)?;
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
        points.with_named_crab(options.crab.as_deref())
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
        let unstated = error!(Missing, "it is an upper limit, but has no {name}")
            .with_remedy("give the limit there");
        let mut doubts = Vec::from_iter(in_rows((0..self.len()).filter(has_no_limit), unstated));

        for errors in
            [Estimate::Err, Estimate::Errp].iter().filter_map(|&of| column(self.sed_type, of))
        {
            let negative = (0..self.len()).filter(|&row| errors.cell(row).number() < 0.0);
            let doubt = error!(Format, "the error is negative")
                .with_remedy("it is kept as it is, and drawn by its size");
            doubts.extend(in_rows(negative, errors.located(doubt)));
        }

        if let Ok(centers) = self.centers_on(self.main_axis()) {
            let unplaced = error!(Missing, "the point has no energy, time or distance")
                .with_remedy("give it there");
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
        let doubt = error!(Mismatch, "e_ref lies outside its bin, and is kept as it is")
            .with_remedy("check the units of e_ref, e_min and e_max");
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
