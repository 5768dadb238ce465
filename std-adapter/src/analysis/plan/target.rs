//! The sources that a plan chooses from, and their lists.

use crate::base::unit::Unit;
use crate::base::workers::checkpoint;
use crate::files::input::local_file;
use crate::files::output::format_extension;
use crate::files::table::{Cell, Column, Table};
use crate::files::table_file::Source;
use crate::files::text::options::ReadOptions;
use crate::geometry::sky::{Frame, SkyCoord, parse_coordinate_cell};
use crate::geometry::visibility::{DarkYear, Observatory};
use crate::model::{Models, ParametricModel, SkyModel};
use crate::{Error, Result};
use rayon::prelude::*;
use std::path::Path;

/// The columns that can give a position: two for each frame.
const POSITIONS: [(&str, &str, Frame); 3] = [
    ("ra", "dec", Frame::Icrs),
    ("raj2000", "dej2000", Frame::Icrs),
    ("glon", "glat", Frame::Galactic),
];
/// The columns of a power law, with the unit that each has unless it states one.
const POWER_LAW: [(&str, &str); 3] =
    [("amplitude", "cm-2 s-1 TeV-1"), ("index", ""), ("reference", "TeV")];

/// A named source at a position.
#[derive(Clone, Debug)]
pub struct Target {
    /// The name.
    pub name: String,
    /// The position, whatever the model says.
    pub position: SkyCoord,
    /// The spectrum, the extension and the light curve.
    pub source: SkyModel,
}

impl Target {
    /// Every source under its name, where its spatial part puts it.
    pub fn from_models(models: &Models) -> Result<Vec<Self>> {
        let names: Vec<&str> = models.sources().iter().map(SkyModel::name).collect();
        models.require_for(&names)?;
        let target = |source: &SkyModel| {
            let (name, position) = (source.name().to_owned(), position_of(source)?);
            Ok(Self { name, position, source: source.clone() })
        };
        models.sources().iter().map(target).collect::<Result<_>>().and_then(require_some)
    }

    /// Every source of a model file (`.yaml`), or every row of a table.
    ///
    /// A row has a `name`; `ra` and `dec`, or `glon` and `glat`, unless its model has a position;
    /// and either a `model` file beside the table, with the `source` to take if that has several,
    /// or a power law's `amplitude` and `index`, at `reference` or 1 TeV.
    pub fn read_all(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        let path = path.as_ref();
        let targets = if matches!(format_extension(path).as_str(), "yaml" | "yml") {
            Self::from_models(&Models::read(path)?)
        } else {
            read_rows(path).and_then(require_some)
        };
        targets.map_err(|error| error.in_file(path))
    }

    pub(super) fn located(&self, error: Error) -> Error {
        error.at(format_args!("target {}", self.name))
    }
}

/// A row for each target and month of a year: `name month dark_hours observable_hours`.
pub fn hours_by_month(observatory: &Observatory, targets: &[Target], year: i32) -> Result<Table> {
    let nights = DarkYear::new(observatory, year)?;
    let dark = nights.hours(None)?;
    let of_target = |target: &Target| {
        checkpoint();
        nights.hours(Some(target.position))
    };
    let observable = targets.par_iter().map(of_target).collect::<Result<Vec<_>>>()?.concat();
    let names = targets.iter().flat_map(|target| vec![target.name.clone(); dark.len()]);
    let months = targets.iter().flat_map(|_| (1..=12).map(|month| format!("{year}-{month:02}")));
    let columns = [
        Column::new("name", names.collect::<Vec<_>>()),
        Column::new("month", months.collect::<Vec<_>>()),
        Column::new("dark_hours", dark.repeat(targets.len())).with_unit("h"),
        Column::new("observable_hours", observable).with_unit("h"),
    ];
    Ok(Table::of(columns).with_meta(observatory.meta(None)))
}

fn require_some(targets: Vec<Target>) -> Result<Vec<Target>> {
    if targets.is_empty() {
        return Err(error!(Missing, "it lists no target").with_remedy("add a row or a source"));
    }
    Ok(targets)
}

fn position_of(source: &SkyModel) -> Result<SkyCoord> {
    source.spatial()?.and_then(|spatial| spatial.position()).ok_or_else(|| {
        error!(Missing, "{} has no position", source.name()).with_remedy(
            "give it a spatial part, or list it in a table with the columns ra and dec",
        )
    })
}

fn read_rows(path: &Path) -> Result<Vec<Target>> {
    let Source { table, places, .. } = Source::read(path, &ReadOptions::new(), None)?;
    // These would dim a source, and a plan that left them out would promise too much.
    let dimming = ["redshift", "z", "sigma", "extension", "cutoff"];
    let has_models = table.column("model").is_some() && table.column("amplitude").is_none();
    if !has_models && let Some(column) = dimming.iter().find_map(|name| table.column(name)) {
        return Err(error!(
            Unsupported,
            "the column {} cannot be applied to a power law",
            column.name()
        )
        .with_remedy(
            "describe such targets in model files, named in a column 'model'; or rename the column",
        ));
    }

    let folder = path.parent().unwrap_or(Path::new(""));
    let target = |index| {
        Row { table: &table, index }.target(folder).map_err(|error| places.located(index, error))
    };
    (0..table.n_rows()).map(target).collect()
}

struct Row<'a> {
    table: &'a Table,
    index: usize,
}

impl Row<'_> {
    fn target(&self, folder: &Path) -> Result<Target> {
        let name = self.text("name").or_else(|| self.text("target"));
        let source = match (self.text("model"), self.text("amplitude")) {
            (Some(file), None) => {
                let models = Models::read(local_file(folder, &file)?)?;
                let is_listed =
                    |name: &String| models.sources().iter().any(|source| source.name() == name);
                let chosen = self.text("source").or(name.clone().filter(is_listed));
                models.source(chosen.as_deref())?.clone()
            }
            (None, Some(_)) => SkyModel::new(
                name.clone().unwrap_or(format!("row {}", self.index + 1)),
                self.power_law()?,
            ),
            _ => {
                return Err(error!(Missing, "it needs exactly one spectrum").with_remedy(
                    "give a file in the column 'model', or else 'amplitude' and 'index'",
                ));
            }
        };
        let source = source.with_warnings(self.table.warnings());
        let position = self.position()?.map_or_else(|| position_of(&source), Ok)?;
        Ok(Target { name: name.unwrap_or_else(|| source.name().to_owned()), position, source })
    }

    /// `None` if the cell is empty, or there is no such column.
    fn text(&self, name: &str) -> Option<String> {
        let column = self.table.column(name).filter(|column| column.shape() == Some(&[]))?;
        let text = match column.cell(self.index) {
            Cell::Text(text) => text.trim().to_owned(),
            cell => Some(cell.number()).filter(|number| !number.is_nan())?.to_string(),
        };
        (!text.is_empty()).then_some(text)
    }

    /// A cell's number in a unit, which it is taken to have unless its column states another.
    fn number(&self, name: &str, unit: &'static str) -> Result<Option<f64>> {
        let Some((text, column)) = self.text(name).zip(self.table.column(name)) else {
            return Ok(None);
        };
        let number: f64 = text.parse().map_err(|_| {
            error!(Format, "{name} is '{text}'")
                .with_remedy("write a number, and any unit in the header")
        })?;
        let factor = if column.unit_text().is_empty() {
            1.0
        } else {
            column.factor_to(&Unit::known(unit))?
        };
        Ok(Some(number * factor))
    }

    fn position(&self) -> Result<Option<SkyCoord>> {
        let degrees = |name: &str, text: &str, is_right_ascension| {
            let column = self.table.require(name)?;
            parse_coordinate_cell(text, column.unit_text(), is_right_ascension)
                .map_err(|error| column.located(error))
        };
        for (lon, lat, frame) in POSITIONS {
            match (self.text(lon), self.text(lat)) {
                (None, None) => continue,
                (Some(lon_text), Some(lat_text)) => {
                    let lon = degrees(lon, &lon_text, frame == Frame::Icrs)?;
                    return SkyCoord::from_deg(lon, degrees(lat, &lat_text, false)?, frame)
                        .map(Some);
                }
                _ => {
                    return Err(error!(Missing, "it has only one of {lon} and {lat}")
                        .with_remedy("give both"));
                }
            }
        }
        Ok(None)
    }

    fn power_law(&self) -> Result<ParametricModel> {
        if self.text("index").is_none() {
            return Err(error!(Missing, "it has an amplitude but no index")
                .with_remedy("add the column 'index'"));
        }
        POWER_LAW.iter().try_fold(ParametricModel::power_law(2.0)?, |model, &(name, unit)| {
            match self.number(name, unit)? {
                Some(value) => model.with_value(name, value),
                None => Ok(model),
            }
        })
    }
}
