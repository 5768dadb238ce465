//! Gammapy's YAML lists of datasets.

use super::CubeDataset;
use crate::files::fits::FitsReader;
use crate::files::input::{Input, local_file};
use crate::files::set::{FileSet, name_beside};
use crate::files::table::{Meta, Value};
use crate::files::text::{decode, yaml};
use crate::{Overwrite, Result, StagedFile, Warnings};
use rayon::prelude::*;
use std::borrow::Borrow;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// One entry of a YAML list of datasets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ListedDataset {
    name: Option<String>,
    kind: String,
    path: PathBuf,
    warnings: Warnings,
}

impl ListedDataset {
    /// The name that the list gives it, which goes before the one in its file.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Gammapy's type, such as `MapDataset` or `SpectrumDatasetOnOff`.
    pub fn kind(&self) -> &str {
        &self.kind
    }

    /// Its file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What is doubtful in the list itself.
    pub fn warnings(&self) -> &Warnings {
        &self.warnings
    }

    /// Whether its type is a cube's.
    pub fn is_cube(&self) -> bool {
        ["MapDataset", "MapDatasetOnOff"].iter().any(|kind| kind.eq_ignore_ascii_case(&self.kind))
    }

    /// Reads it as a cube, under the list's name.
    pub fn read_cube(&self) -> Result<CubeDataset> {
        if !self.is_cube() {
            return Err(error!(Mismatch, "it is listed as a {}, not as a cube", self.kind)
                .with_remedy("list only the types MapDataset and MapDatasetOnOff")
                .in_file(&self.path));
        }
        let mut cube = CubeDataset::from_fits_as(&FitsReader::open(&self.path)?, self.name())?;
        cube.warnings.extend(&self.warnings);
        Ok(cube)
    }
}

/// The entries of a YAML list of datasets. Their files are sought beside the list, then from the
/// working folder.
pub fn read_list(path: impl AsRef<Path>) -> Result<Vec<ListedDataset>> {
    let path = path.as_ref();
    let folder = path.parent().unwrap_or(Path::new(""));
    let text = decode::read(path)?;
    let mut listed =
        text.parse(|text| parse_list(text, folder)).map_err(|error| error.in_file(path))?;
    listed.iter_mut().for_each(|entry| entry.warnings.extend(text.doubt.clone()));
    Ok(listed)
}

fn parse_list(text: &str, folder: &Path) -> Result<Vec<ListedDataset>> {
    let document = yaml::parse_named(text)?;
    let entries = document.as_map().and_then(|map| map.get("datasets")?.as_list());
    let entries = entries.filter(|entries| !entries.is_empty()).ok_or_else(|| {
        error!(Format, "it is neither FITS nor a YAML list of datasets")
            .with_remedy("list each one's name, type and filename under 'datasets'")
    })?;

    let mut listed: Vec<ListedDataset> = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        let place = format!("dataset {}", index + 1);
        let dataset = parse_entry(entry, folder).map_err(|error| error.at(&place))?;
        if let Some(name) = dataset.name()
            && listed.iter().any(|earlier| earlier.name() == Some(name))
        {
            let error =
                error!(Format, "the name {name} is used twice").with_remedy("give each its own");
            return Err(error.at(place));
        }
        listed.push(dataset);
    }
    Ok(listed)
}

fn parse_entry(entry: &Value, folder: &Path) -> Result<ListedDataset> {
    let empty = Meta::new();
    let entry = entry.as_map().unwrap_or(&empty);
    let required = |key: &str| {
        entry.text(key).ok_or_else(|| {
            error!(Missing, "it has no {key}").with_remedy(format!("add the key '{key}'"))
        })
    };
    let filename = required("filename")?;
    let path = local_file(folder, filename)
        .or_else(|error| local_file(Path::new(""), filename).map_err(|_| error))?;
    let name = entry.text("name").map(str::to_owned);
    Ok(ListedDataset { name, kind: required("type")?.to_owned(), path, warnings: Warnings::new() })
}

impl CubeDataset {
    /// Reads a FITS file's cube, or all the cubes of a YAML list.
    pub fn read_all(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        let path = path.as_ref();
        let mut input = Input::open(path)?;
        if FitsReader::recognizes(&mut input)? {
            return Ok(vec![Self::from_fits(&FitsReader::from_input(path, input)?)?]);
        }
        let cubes: Vec<Result<Self>> =
            read_list(path)?.par_iter().map(ListedDataset::read_cube).collect();
        cubes.into_iter().collect()
    }

    /// Writes a YAML list, and beside it a file `NAME.fits` for each cube: all of them, or none.
    pub fn write_list(
        cubes: impl IntoIterator<Item = impl Borrow<Self>>,
        path: impl AsRef<Path>,
        overwrite: Overwrite,
    ) -> Result<()> {
        let mut list = CubeList::new(path.as_ref(), overwrite)?;
        cubes.into_iter().try_for_each(|cube| list.add(cube.borrow()))?;
        list.commit()
    }
}

/// A YAML list that is being written. No file gets its name before all are whole.
pub(crate) struct CubeList<'a> {
    path: &'a Path,
    overwrite: Overwrite,
    entries: Vec<Meta>,
    filenames: HashSet<String>,
    files: FileSet,
}

impl<'a> CubeList<'a> {
    pub fn new(path: &'a Path, overwrite: Overwrite) -> Result<Self> {
        let files = FileSet::new(path, overwrite)?;
        Ok(Self { path, overwrite, entries: Vec::new(), filenames: HashSet::new(), files })
    }

    pub fn add(&mut self, cube: &CubeDataset) -> Result<()> {
        let is_plain = |c: char| c.is_alphanumeric() || "-_+.".contains(c);
        let filename = format!("{}.fits", cube.name.replace(|c| !is_plain(c), "_"));
        let path = self.path.with_file_name(&filename);
        if let Some(filename) = self.filenames.replace(filename) {
            return Err(error!(Argument, "two cubes would be written to {filename}")
                .with_remedy("give each its own name")
                .in_file(self.path));
        }
        cube.to_fits()?.finish(|bytes| self.files.add(path, bytes))??;

        let kind = if cube.background.is_on_off() { "MapDatasetOnOff" } else { "MapDataset" };
        self.entries.push(Meta::new().with("name", cube.name()).with("type", kind));
        Ok(())
    }

    pub fn commit(self) -> Result<()> {
        let files = self.files.stage(|cubes| {
            let named = |(entry, cube): (&Meta, &PathBuf)| {
                entry.clone().with("filename", name_beside(cube))
            };
            let entries: Vec<Meta> = self.entries.iter().zip(cubes).map(named).collect();
            let text = yaml::block(&Meta::new().with("datasets", entries));
            StagedFile::of_bytes(self.path, self.overwrite, text.as_bytes())
        });
        files?.into_iter().try_for_each(StagedFile::commit)
    }
}
