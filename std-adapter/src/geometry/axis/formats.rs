//! The FITS conventions for a table of one axis.

use super::stored::{StoredAxis, photon_energy};
use super::{AnyAxis, MapAxes, MapAxis, NodeType, TimeMapAxis};
use crate::Result;
use crate::base::instant::{Time, TimeScale};
use crate::base::unit::Unit;
use crate::files::table::{Column, Meta, Table};
use crate::geometry::time::TimeReference;

/// How a table holds an axis of numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AxisFormat<'a> {
    /// A `BANDS` table; its first axis is read.
    Gadf,
    /// One row of `<PREFIX>_LO` and `<PREFIX>_HI` arrays, as in response files.
    GadfDl3(&'a str),
    /// `EBOUNDS`: `CHANNEL`, `E_MIN` and `E_MAX`.
    Ogip,
    /// The same in keV.
    OgipSherpa,
    /// True energies in `ENERG_LO` and `ENERG_HI`.
    OgipArf,
    /// The same in keV.
    OgipArfSherpa,
    /// A Fermi counts cube's `EBOUNDS`, in keV.
    FgstCcube,
    /// A Fermi template's `ENERGIES`: true energies in MeV, at nodes.
    FgstTemplate,
    /// A Fermi live time cube's `CTHETABOUNDS`, whose bins are read in rising order.
    FgstLtcube,
    /// The nodes of `gtpsf`: `Energy` in MeV, or `Theta` in degrees.
    Gtpsf,
}

/// How a table holds a time axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeAxisFormat {
    /// A `BANDS` table; its first time axis is read.
    Gadf,
    /// A Fermi catalogue's `Hist_Start`, in seconds, where each bin ends at the next start.
    FermiFgl,
    /// `time_min` and `time_max`, as MJD unless the table states an epoch.
    Lightcurve,
}

/// The axis' name, the columns of its lower and upper edge, their usual unit, and whether that
/// unit is also the one written.
fn layout<'a>(
    format: AxisFormat<'_>,
    is_angle: bool,
) -> (&'a str, [String; 2], &'static str, bool) {
    let pair = |low: &str, high: &str| [low.to_owned(), high.to_owned()];
    match format {
        AxisFormat::Gadf | AxisFormat::Ogip => ("energy", pair("E_MIN", "E_MAX"), "keV", false),
        AxisFormat::OgipSherpa | AxisFormat::FgstCcube => {
            ("energy", pair("E_MIN", "E_MAX"), "keV", true)
        }
        AxisFormat::OgipArf | AxisFormat::OgipArfSherpa => {
            ("energy_true", pair("ENERG_LO", "ENERG_HI"), "keV", format != AxisFormat::OgipArf)
        }
        AxisFormat::FgstLtcube => ("ctheta", pair("CTHETA_MIN", "CTHETA_MAX"), "", true),
        AxisFormat::Gtpsf if is_angle => ("rad", pair("Theta", "Theta"), "deg", true),
        AxisFormat::FgstTemplate | AxisFormat::Gtpsf => {
            ("energy_true", pair("Energy", "Energy"), "MeV", true)
        }
        AxisFormat::GadfDl3(prefix) => {
            let (name, unit) = match prefix.to_uppercase().as_str() {
                "ENERG" | "ETRUE" => ("energy_true", "TeV"),
                "THETA" => ("offset", "deg"),
                "DETX" => ("fov_lon", "deg"),
                "DETY" => ("fov_lat", "deg"),
                "RAD" => ("rad", "deg"),
                _ => ("migra", ""),
            };
            (name, [format!("{prefix}_LO"), format!("{prefix}_HI")], unit, false)
        }
    }
}

impl MapAxis {
    /// Reads an axis. A column without a unit has the format's usual one, and energies may be in Hz
    /// or wavelengths. The bins must rise.
    ///
    /// An energy axis that starts at 0, as some ARFs do, starts at a thousandth of its next edge.
    pub fn from_table(table: &Table, format: AxisFormat<'_>) -> Result<Self> {
        if format == AxisFormat::Gadf {
            return MapAxes::from_table(table)?
                .first()
                .ok_or_else(|| error!(Missing, "the table has no axis"))?
                .as_numeric()
                .cloned();
        }
        let stored = StoredAxis::from_table(table, format)?;
        if stored.falls && format != AxisFormat::FgstLtcube {
            return Err(stored.must_rise());
        }
        stored.axis.as_numeric().cloned()
    }

    /// The axis as a table.
    pub fn to_table(&self, format: AxisFormat<'_>) -> Result<Table> {
        if format == AxisFormat::Gadf {
            return MapAxes::new([self.clone()])?.to_table();
        }
        let (_, [low, high], usual, converts) =
            layout(format, self.unit().is_convertible_to(&Unit::known("deg")));
        let converted = self.to_unit(&Unit::known(usual))?;
        let axis = if converts { &converted } else { self };
        let column =
            |name: &str, values: Vec<f64>| Column::new(name, values).with_unit(axis.unit());
        if low == high {
            return Table::from_columns([column(&low, axis.centers())]);
        }
        let (lows, highs) = match format {
            AxisFormat::GadfDl3(_) if axis.node_type() == NodeType::Center => {
                (axis.centers(), axis.centers())
            }
            _ => AnyAxis::from(axis.clone()).ranges().into_iter().unzip(),
        };
        let edges = [column(&low, lows), column(&high, highs)];
        match format {
            AxisFormat::GadfDl3(_) => Table::from_columns(
                edges
                    .map(|edges| edges.with_shape(1, &[axis.nbin()]))
                    .into_iter()
                    .collect::<Result<Vec<_>>>()?,
            ),
            _ if low == "E_MIN" => {
                let channels = Column::new("CHANNEL", (0..axis.nbin() as i32).collect::<Vec<_>>());
                Ok(Table::of(std::iter::once(channels).chain(edges))
                    .with_meta(ebounds_header(axis.nbin())))
            }
            _ => Table::from_columns(edges),
        }
    }
}

impl StoredAxis {
    /// Reads any format but GADF's.
    pub fn from_table(table: &Table, format: AxisFormat<'_>) -> Result<Self> {
        let (name, [low, high], usual, _) = layout(format, table.column("Theta").is_some());
        let [low, high] = [table.require(&low)?, table.require(&high)?];
        let [low_unit, high_unit] =
            [low.unit()?, high.unit()?].map(|unit| unit.unwrap_or_else(|| Unit::known(usual)));
        let is_energy = name.starts_with("energy");
        if !(is_energy && photon_energy(&low_unit).is_some()) {
            low_unit.factor_to(&Unit::known(usual)).map_err(|error| low.located(error))?;
        }
        let factor = high_unit.factor_to(&low_unit).map_err(|error| high.located(error))?;
        let highs = high.to_f64()?.into_iter().map(|high| high * factor);
        let mut bins: Vec<(f64, f64)> = low.to_f64()?.into_iter().zip(highs).collect();
        if let Some(first) = bins.first_mut().filter(|first| first.0 == 0.0 && is_energy) {
            first.0 = 1e-3 * first.1;
        }
        Self::numeric(name, bins, low_unit, None)
    }

    /// The error for a caller that cannot turn its data round.
    pub fn must_rise(&self) -> crate::Error {
        error!(Format, "the bins of axis {} fall", self.axis.name())
            .with_remedy("give rising bins without gaps")
    }
}

fn ebounds_header(n_channels: usize) -> Meta {
    let classes = [
        ("HDUCLASS", "OGIP"),
        ("HDUCLAS1", "RESPONSE"),
        ("HDUCLAS2", "EBOUNDS"),
        ("HDUVERS", "1.2.0"),
        ("CHANTYPE", "PHA"),
    ];
    classes
        .into_iter()
        .collect::<Meta>()
        .with("DETCHANS", n_channels)
        .with("TLMIN1", 0)
        .with("TLMAX1", n_channels - 1)
}

impl TimeMapAxis {
    /// Reads a time axis.
    pub fn from_table(table: &Table, format: TimeAxisFormat) -> Result<Self> {
        match format {
            TimeAxisFormat::Gadf => {
                let axes = MapAxes::from_table(table)?;
                axes.iter()
                    .find_map(|axis| axis.as_time().ok().cloned())
                    .ok_or_else(|| error!(Missing, "the table has no time axis with an epoch"))
            }
            TimeAxisFormat::FermiFgl => {
                let reference = TimeReference::required(table.meta())?;
                let starts = reference.seconds(table.require("Hist_Start")?)?;
                Self::from_seconds(
                    reference.epoch(),
                    starts.windows(2).map(|pair| (pair[0], pair[1])).collect(),
                )
            }
            TimeAxisFormat::Lightcurve => {
                let [start, stop] = [table.require("time_min")?, table.require("time_max")?];
                if let Some(reference) = TimeReference::from_header(table.meta())?
                    .filter(|reference| reference.epoch().mjd().abs() > 1.0)
                {
                    return Self::from_seconds(
                        reference.epoch(),
                        reference
                            .seconds(start)?
                            .into_iter()
                            .zip(reference.seconds(stop)?)
                            .collect(),
                    );
                }
                let scale = TimeReference::scale_in(table.meta())?.unwrap_or(TimeScale::Utc);
                let bin = |(start, stop)| {
                    Ok((Time::from_mjd(start, scale)?, Time::from_mjd(stop, scale)?))
                };
                Self::from_time_edges(
                    &start
                        .to_f64()?
                        .into_iter()
                        .zip(stop.to_f64()?)
                        .map(bin)
                        .collect::<Result<Vec<_>>>()?,
                )
            }
        }
    }
}
