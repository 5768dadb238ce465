//! A folder's index tables.

use super::Observation;
use super::observation::ListedHdu;
use crate::base::error::error;
use crate::base::unit::Unit;
use crate::files::fits::{FitsReader, HduKind};
use crate::files::input::local_file;
use crate::files::table::{Cell, Table};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::instrument::events::numbers_in;
use crate::{Angle, Result};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The runs in a folder with GADF index tables.
///
/// `hdu-index.fits` says where each run's events and responses are, by local paths from the folder.
/// `obs-index.fits` is needed only to choose runs by position. Either may be gzipped.
#[derive(Clone, Debug)]
pub struct DataStore {
    folder: PathBuf,
    index: PathBuf,
    runs: BTreeMap<i64, Vec<ListedHdu>>,
}

impl DataStore {
    /// Reads a folder's HDU index.
    pub fn from_dir(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref().to_owned();
        let index = local_file(&folder, "hdu-index.fits").map_err(|error| {
            error.with_remedy("give a folder with index tables, or event files")
        })?;
        let runs = read_index(&index, |table| {
            let [kinds, folders, files, names] =
                ["HDU_TYPE", "FILE_DIR", "FILE_NAME", "HDU_NAME"].map(|name| texts(table, name));
            let places = folders?.into_iter().zip(files?).map(|(folder, file)| match folder {
                "" => file.to_owned(),
                _ => format!("{folder}/{file}"),
            });
            let mut runs = BTreeMap::<i64, Vec<ListedHdu>>::new();
            for (((obs_id, kind), file), name) in
                obs_ids(table)?.into_iter().zip(kinds?).zip(places).zip(names?)
            {
                let hdu = ListedHdu { kind: kind.to_lowercase(), file, name: name.to_owned() };
                runs.entry(obs_id).or_default().push(hdu);
            }
            Ok(runs)
        })?;
        Ok(Self { folder, index, runs })
    }

    /// The numbers of all runs, in rising order.
    pub fn obs_ids(&self) -> impl ExactSizeIterator<Item = i64> {
        self.runs.keys().copied()
    }

    /// The run of this number.
    pub fn observation(&self, obs_id: i64) -> Result<Observation> {
        match self.runs.contains_key(&obs_id) {
            true => Ok(self.listed(obs_id)),
            false => Err(error!(Missing, "run {obs_id} is not among its {}", self.runs.len(); "check the number")
                .in_file(&self.index)),
        }
    }

    /// The runs that pointed within a radius of a position, in rising order.
    pub fn observations_near(&self, position: SkyCoord, radius: Angle) -> Result<Vec<Observation>> {
        let path = local_file(&self.folder, "obs-index.fits")
            .map_err(|error| error.with_remedy("choose the runs by number (--obs-id)"))?;
        let mut near = read_index(&path, |table| {
            let [ra, dec] = ["RA_PNT", "DEC_PNT"]
                .map(|name| numbers_in(table.require(name)?, &Unit::known("deg")));
            // A drift scan has no pointing, and so is near nothing.
            let is_near = |(ra, dec)| {
                SkyCoord::from_deg(ra, dec, Frame::Icrs)
                    .is_ok_and(|pointing| pointing.separation(position) <= radius)
            };
            let runs = obs_ids(table)?.into_iter().zip(ra?.into_iter().zip(dec?));
            Ok(runs.filter(|run| is_near(run.1)).map(|run| run.0).collect::<Vec<_>>())
        })?;
        near.sort_unstable();
        near.dedup();
        Ok(near.into_iter().map(|obs_id| self.listed(obs_id)).collect())
    }

    fn listed(&self, obs_id: i64) -> Observation {
        Observation::listed(
            self.index.clone(),
            obs_id,
            self.runs.get(&obs_id).cloned().unwrap_or_default(),
        )
    }
}

/// Converts a file's first table: producers do not agree on its name.
fn read_index<T>(path: &Path, convert: impl FnOnce(&Table) -> Result<T>) -> Result<T> {
    let fits = FitsReader::open(path)?;
    let hdu = fits.hdus().iter().find(|hdu| hdu.kind() == HduKind::Table);
    let hdu = hdu.ok_or_else(|| {
        error!(Missing, "it has no table"; "give a GADF index file").in_file(path)
    })?;
    convert(&fits.read_table(hdu)?).map_err(|error| fits.located(hdu, error))
}

fn obs_ids(table: &Table) -> Result<Vec<i64>> {
    cells(table, "OBS_ID", "a whole number", |cell| match cell {
        Cell::Int(number) => Some(number),
        Cell::Text(text) => text.trim().parse().ok(),
        _ => None,
    })
}

fn texts<'a>(table: &'a Table, name: &str) -> Result<Vec<&'a str>> {
    cells(table, name, "text", |cell| match cell {
        Cell::Text(text) => Some(text.trim()),
        Cell::Missing => Some(""),
        _ => None,
    })
}

fn cells<'a, T>(
    table: &'a Table,
    name: &str,
    kind: &str,
    read: impl Fn(Cell<'a>) -> Option<T>,
) -> Result<Vec<T>> {
    let column = table.require(name)?;
    let one = |row| {
        let value = (column.row_range(row) == (row..row + 1)).then(|| read(column.cell(row)));
        value.flatten().ok_or_else(|| {
            column.located(
                error!(Format, "it is not {kind}"; "correct the index")
                    .at(format_args!("row {}", row + 1)),
            )
        })
    };
    (0..column.n_rows()).map(one).collect()
}
