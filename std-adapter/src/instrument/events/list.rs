//! Events in memory.

use super::check_equatorial_frame;
use crate::Result;
use crate::base::unit::Unit;
use crate::files::table::{Column, Table, Values};
use crate::geometry::axis::{AnyAxis, MapAxes};
use crate::geometry::sky::Frame;
use crate::geometry::time::TimeReference;
use crate::map::{Element, Geom, Map, MapCoord, SparseMap};

/// The columns of a position, in the order in which they are tried.
pub(super) const POSITIONS: [([&str; 2], Frame); 3] = [
    (["RA", "DEC"], Frame::Icrs),
    (["GLON", "GLAT"], Frame::Galactic),
    (["L", "B"], Frame::Galactic),
];

/// A table of events, with the columns `RA`, `DEC`, `ENERGY` and `TIME` of GADF and Fermi files.
#[derive(Clone, Debug, PartialEq)]
pub struct EventList {
    table: Table,
}

impl From<Table> for EventList {
    fn from(table: Table) -> Self {
        Self { table }
    }
}

/// The column for an axis: the one of its name, or the measured energy for a true one.
pub(super) fn column_for(axis: &AnyAxis, exists: impl Fn(&str) -> bool) -> String {
    let name = axis.name().to_uppercase();
    if name == "ENERGY_TRUE" && !exists(&name) { "ENERGY".into() } else { name }
}

/// A column in a unit. One that states none has the specification's: degrees, or TeV.
pub(crate) fn numbers_in(column: &Column, unit: &Unit) -> Result<Vec<f64>> {
    if column.shape() != Some(&[]) {
        return Err(column
            .located(error!(Format, "it holds arrays").with_remedy("give one value per event")));
    }
    let usual =
        ["deg", "TeV"].map(Unit::known).into_iter().find(|usual| usual.is_convertible_to(unit));
    match (column.unit()?, usual) {
        (None, Some(usual)) => column.clone().with_unit(usual).to_f64_in(unit),
        _ => column.to_f64_in(unit),
    }
}

impl EventList {
    /// Reads all of a file's events. For a long list, use [`EventFile`](super::EventFile).
    pub fn read(path: impl AsRef<std::path::Path>) -> Result<Self> {
        super::EventFile::open(path)?.read_all()
    }

    /// The table.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The number of events.
    pub fn len(&self) -> usize {
        self.table.n_rows()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A column in a unit. Energies that state none are in `EUNIT`, if the header has that.
    pub(crate) fn numbers(&self, name: &str, unit: &Unit) -> Result<Vec<f64>> {
        let column = self.table.require(name)?;
        if name.eq_ignore_ascii_case("ENERGY")
            && column.unit()?.is_none()
            && let Some(stated) = self.table.meta().string("EUNIT")?
        {
            return numbers_in(&column.clone().with_unit(stated), unit);
        }
        numbers_in(column, unit)
    }

    /// Each event's position, and its value on each axis from the column of that axis' name.
    pub fn map_coord(&self, axes: &MapAxes) -> Result<MapCoord<'static>> {
        let exists = |name: &str| self.table.column(name).is_some();
        let (names, frame) =
            POSITIONS.into_iter().find(|(names, _)| exists(names[0])).unwrap_or(POSITIONS[0]);
        if frame == Frame::Icrs {
            check_equatorial_frame(self.table.meta())?;
        }
        let [lon, lat] = names.map(|name| self.numbers(name, &Unit::known("deg")));
        axes.iter().try_fold(MapCoord::from_deg(lon?, lat?, frame), |coords, axis| {
            let column = self.table.require(&column_for(axis, exists))?;
            Ok(match (axis, column.values()) {
                (AnyAxis::Time(_), _) => {
                    let reference = TimeReference::required(self.table.meta())?;
                    coords.with_seconds(axis.name(), reference.seconds(column)?, reference.epoch())
                }
                (AnyAxis::Label(_), Values::Text(labels)) => {
                    coords.with_labels(axis.name(), labels)
                }
                (AnyAxis::Label(_), _) => {
                    coords.with_labels(axis.name(), column.to_f64()?.iter().map(f64::to_string))
                }
                (AnyAxis::Numeric(numeric), _) => coords.with_values(
                    axis.name(),
                    self.numbers(column.name(), numeric.unit())?,
                    numeric.unit().clone(),
                ),
            })
        })
    }
}

impl<G: Geom, T: Element> Map<G, T> {
    /// Counts events, or adds their weights, and says how many were on the map.
    pub fn fill_events(&mut self, events: &EventList, weights: Option<&[f64]>) -> Result<usize> {
        self.fill_by_coord(&events.map_coord(self.geom().axes())?, weights)
    }
}

impl<G: Geom, T: Element> SparseMap<G, T> {
    /// As [`Map::fill_events`].
    pub fn fill_events(&mut self, events: &EventList, weights: Option<&[f64]>) -> Result<usize> {
        self.fill_by_coord(&events.map_coord(self.geom().axes())?, weights)
    }
}
