//! Published source catalogues, read as model files.

mod fermi;
mod gamma_cat;
mod hawc;
mod hgps;
mod lhaaso;
mod points;
mod row;
mod shapes;

use super::file::Reader;
use super::lookup::{Listing, find_source};
use super::parts::Optional;
use super::{Models, ParametricModel, SkyModel};
use crate::files::fits::FitsReader;
use crate::files::input::Input;
use crate::files::output::format_extension;
use crate::files::table::Table;
use crate::files::table_file::Source;
use crate::files::text::options::ReadOptions;
use crate::geometry::sky::SkyCoord;
use crate::{Error, Result};
use rayon::prelude::*;
use row::Row;
use shapes::Shape;
use std::path::{Path, PathBuf};

/// How one family of catalogues writes a source.
trait Layout: Sync {
    /// The source's name, and those of its counterparts.
    fn names(&self, row: Row<'_>) -> (String, Vec<String>);

    fn position(&self, row: Row<'_>) -> Result<SkyCoord>;

    fn spectrum(&self, row: Row<'_>) -> Result<ParametricModel>;

    fn shape(&self, row: Row<'_>) -> Result<Shape>;

    /// What a user must know of this source.
    fn caveat(&self, _row: Row<'_>) -> Option<Error> {
        None
    }

    /// Its flux points in GADF's columns; `None` if the family has none.
    fn points(&self, _row: Row<'_>) -> Result<Option<Table>> {
        Ok(None)
    }
}

/// An open catalogue.
pub(crate) struct Catalog {
    path: PathBuf,
    sources: Table,
    layout: Box<dyn Layout>,
}

impl Catalog {
    /// Whether a file is of a format that holds tables, and so no model file in YAML.
    pub fn may_be_at(path: &Path) -> bool {
        let starts_as_table = |mut input: Input<'_>| {
            FitsReader::recognizes(&mut input) == Ok(true)
                || input.starts_with(b"# %ECSV") == Ok(true)
        };
        // A pipe cannot be read twice.
        path.is_file()
            && (matches!(format_extension(path).as_str(), "csv" | "ecsv")
                || Input::open(path).is_ok_and(starts_as_table))
    }

    pub fn open(path: &Path) -> Result<Self> {
        let source = Source::read(path, &ReadOptions::new(), None)?;
        Self::recognized(path, &source)?.ok_or_else(|| {
            let remedy = "give a model file in YAML, or HGPS, gamma-cat, 3FGL, 3FHL, 4FGL, 2HWC, \
                          3HWC or 1LHAASO with their published columns";
            error!(Format, "it is a table, but no known catalogue")
                .with_remedy(remedy)
                .in_file(path)
        })
    }

    /// `None` if the table lacks the columns by which each family is known.
    pub fn recognized(path: &Path, source: &Source) -> Result<Option<Self>> {
        let has = |names: [&str; 2]| names.iter().all(|name| source.table.column(name).is_some());
        let further = |name: &str| {
            let found = source.fits.as_ref().and_then(|fits| Some((fits, fits.find(name)?)));
            found.map(|(fits, hdu)| fits.read_table(hdu)).transpose()
        };
        let layout: Box<dyn Layout> = if has(["Source_Name", "Flux_Spec_PL_Diff_Pivot"]) {
            Box::new(hgps::Hgps { components: further("HGPS_GAUSS_COMPONENTS")? })
        } else if has(["common_name", "spec_type"]) {
            Box::new(gamma_cat::GammaCat)
        } else if has(["source_name", "spec0_dnde"]) {
            Box::new(hawc::Hawc)
        } else if has(["Source_Name", "Model_a"]) {
            Box::new(lhaaso::Lhaaso)
        } else if has(["Source_Name", "SpectrumType"]) {
            let [extended, bands] = ["ExtendedSources", "EnergyBounds"].map(further);
            Box::new(fermi::Fermi::new(path, &source.table, extended?, bands?))
        } else {
            return Ok(None);
        };
        Ok(Some(Self { path: path.to_owned(), sources: source.table.clone(), layout }))
    }

    /// All its sources. One that lacks a spectrum or a shape is an error only where that is needed.
    pub fn models(&self) -> Result<Models> {
        let rows = (0..self.sources.n_rows()).into_par_iter();
        let read = rows.map(|index| self.source(index)).collect::<Result<Vec<_>>>()?;
        let (listings, sources): (Vec<_>, Vec<_>) = read.into_iter().unzip();
        let mut models: Models = sources.into_iter().flatten().collect();
        models.warnings.0.extend(self.sources.warnings());
        let path = Some(self.path.clone());
        Ok(Models { listings: listings.into(), is_whole_catalog: true, path, ..models })
    }

    /// One source's flux points, and its model if it has one.
    pub fn points(&self, name: Option<&str>) -> Result<(Table, Option<SkyModel>)> {
        let names: Vec<_> = Row::all(&self.sources).map(|row| self.layout.names(row)).collect();
        let names = names.iter().map(|(name, aliases)| (name.as_str(), aliases.as_slice()));
        let index = find_source(&names.collect::<Vec<_>>(), name)
            .map_err(|error| error.in_file(&self.path))?;

        let (listing, source) = self.source(index)?;
        let none = || {
            error!(Missing, "the catalogue gives it no flux points")
                .with_remedy("take its spectrum as a model instead")
        };
        let points = self.layout.points(Row::new(&self.sources, index));
        let points = points.and_then(|points| points.filter(|it| it.n_rows() > 0).ok_or_else(none));
        Ok((points.map_err(|error| self.located(&listing.name, error))?, source))
    }

    fn source(&self, index: usize) -> Result<(Listing, Option<SkyModel>)> {
        let row = Row::new(&self.sources, index);
        let (name, aliases) = self.layout.names(row);
        let located = |error| self.located(&name, error);
        let position = self.layout.position(row).map_err(located)?;

        let mut reader = Reader::default();
        let shape = self.layout.shape(row).unwrap_or_else(Shape::Unknown);
        let radius = shape.radius();
        let spatial = match shape.model(&name, position, &mut reader) {
            Ok(spatial) => Optional::Read(spatial),
            Err(error) => Optional::Unread(shape.entry(&name), located(error)),
        };

        let source = self.layout.spectrum(row).map_err(located).map(|spectrum| {
            let mut source = SkyModel::new(&name, spectrum);
            let doubts = reader.doubts.into_iter().chain(self.layout.caveat(row));
            source.parts.warnings.0 = doubts.map(located).collect();
            source.parts.spatial = spatial;
            source
        });
        let fault = source.as_ref().err().cloned();
        Ok((Listing { name, aliases, position, radius, fault }, source.ok()))
    }

    fn located(&self, source: &str, error: Error) -> Error {
        error.at(format_args!("source {source}")).in_file(&self.path)
    }
}

fn no_spectrum() -> Error {
    error!(Missing, "the catalogue gives it no spectrum")
        .with_remedy("take another catalogue, or describe it in a model file")
}

fn unknown_kind(column: &str, kind: &str) -> Error {
    error!(Unsupported, "its {column} is '{kind}'").with_remedy("describe it in a model file")
}
