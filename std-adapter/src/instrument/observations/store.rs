//! Index tables.

use super::Observation;
use super::listing::{ListedHdu, Listing};
use crate::base::unit::Unit;
use crate::files::fits::{FitsReader, Hdu};
use crate::files::input::local_file;
use crate::files::table::{Cell, Table};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::instrument::events::{check_equatorial_frame, numbers_in};
use crate::{Angle, Error, Result};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The runs in GADF index tables.
///
/// The HDU index says where each run's events and responses are, by local paths that start at its
/// folder, or at `BASE_DIR`, and may hold `$VARIABLES`. The observation index, in the same file or
/// in `obs-index.fits` beside it, is needed only to choose runs by position. Either may be gzipped.
#[derive(Clone, Debug)]
pub struct DataStore {
    index: PathBuf,
    base: Option<String>,
    /// Whether the observation index is in the same file.
    has_both: bool,
    runs: BTreeMap<i64, Vec<ListedHdu>>,
}

/// The table of runs.
pub(crate) struct ObservationIndex {
    path: PathBuf,
    pub table: Table,
    /// One for each row.
    pub runs: Vec<ListedRun>,
}

/// A row of the observation index.
pub(crate) struct ListedRun {
    pub obs_id: i64,
    /// `None` for a drift scan.
    pub pointing: Option<SkyCoord>,
    /// `QUALITY` and `BKG_SCALE`; NaN where they are not given.
    pub quality: f64,
    pub background_scale: f64,
}

impl DataStore {
    /// Reads a folder's `hdu-index.fits`, or else its `index.fits`.
    pub fn from_dir(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let index = local_file(folder, "hdu-index.fits")
            .or_else(|error| local_file(folder, "index.fits").map_err(|_| error))
            .map_err(|error| {
                error.with_remedy("give a folder with index tables, or event files")
            })?;
        Self::from_file(index)
    }

    /// Reads an HDU index of any name.
    pub fn from_file(index: impl AsRef<Path>) -> Result<Self> {
        let fits = FitsReader::open(index)?;
        // Producers do not agree on the tables' names.
        let hdu = fits.hdus().iter().find(|hdu| is_hdu_index(hdu)).ok_or_else(|| {
            error!(Missing, "no table has the column HDU_TYPE")
                .with_remedy("give a GADF HDU index")
                .in_file(fits.path())
        })?;
        let (table, located) = (fits.read_table(hdu)?, |error| fits.located(hdu, error));
        Ok(Self {
            index: fits.path().to_owned(),
            base: table.meta().string("BASE_DIR").map_err(located)?.map(str::to_owned),
            has_both: fits.hdus().iter().any(is_obs_index),
            runs: hdus_by_run(&table).map_err(located)?,
        })
    }

    /// The numbers of all runs, in rising order.
    pub fn obs_ids(&self) -> impl ExactSizeIterator<Item = i64> {
        self.runs.keys().copied()
    }

    /// The run of this number.
    pub fn observation(&self, obs_id: i64) -> Result<Observation> {
        if !self.runs.contains_key(&obs_id) {
            return Err(error!(Missing, "run {obs_id} is not among its {}", self.runs.len())
                .with_remedy("check the number")
                .in_file(&self.index));
        }
        Ok(self.listed(obs_id))
    }

    /// The runs that pointed within a radius of a position, in rising order.
    pub fn observations_near(&self, position: SkyCoord, radius: Angle) -> Result<Vec<Observation>> {
        let runs = ObservationIndex::read(&self.obs_index()?)?.runs;
        Ok(ids_near(&runs, position, radius).into_iter().map(|id| self.listed(id)).collect())
    }

    /// The file of the observation index.
    pub(super) fn obs_index(&self) -> Result<PathBuf> {
        if self.has_both {
            return Ok(self.index.clone());
        }
        // The partner of hdu-index-v2.fits is obs-index-v2.fits.
        let name = self.index.file_name().unwrap_or_default().to_string_lossy();
        let folder = self.index.parent().unwrap_or(Path::new(""));
        let partner = name.contains("hdu").then(|| local_file(folder, &name.replace("hdu", "obs")));
        partner
            .and_then(Result::ok)
            .map_or_else(|| local_file(folder, "obs-index.fits"), Ok)
            .map_err(|error| error.with_remedy("choose the runs by number").with_setting("obs_ids"))
    }

    pub(super) fn listed(&self, obs_id: i64) -> Observation {
        let rows = self.runs.get(&obs_id).cloned().unwrap_or_default();
        Observation::listed(Listing {
            index: self.index.clone(),
            base: self.base.clone(),
            obs_id,
            rows,
        })
    }
}

fn is_hdu_index(hdu: &Hdu) -> bool {
    hdu.column_index("HDU_TYPE").is_some()
}

fn is_obs_index(hdu: &Hdu) -> bool {
    hdu.column_index("OBS_ID").is_some() && !is_hdu_index(hdu)
}

fn hdus_by_run(table: &Table) -> Result<BTreeMap<i64, Vec<ListedHdu>>> {
    let [kinds, files, names] =
        ["HDU_TYPE", "FILE_NAME", "HDU_NAME"].map(|name| texts(table, name));
    let (kinds, files, names) = (kinds?, files?, names?);
    let folders = table.column("FILE_DIR").map(|_| texts(table, "FILE_DIR")).transpose()?;
    let event_type = |row| match table.column("EVENT_TYPE").map(|column| column.cell(row)) {
        Some(Cell::Int(number)) => number.to_string(),
        Some(Cell::Text(text)) => text.trim().to_owned(),
        _ => String::new(),
    };

    let mut runs = BTreeMap::<i64, Vec<ListedHdu>>::new();
    for (row, obs_id) in obs_ids(table)?.into_iter().enumerate() {
        let file = match folders.as_ref().map_or("", |folders| folders[row]) {
            // A name that is whole by itself needs no folder.
            _ if files[row].starts_with(['/', '$', '~']) => files[row].to_owned(),
            "" => files[row].to_owned(),
            folder => format!("{folder}/{}", files[row]),
        };
        let (kind, name) = (kinds[row].to_lowercase(), names[row].to_owned());
        let hdu = ListedHdu { kind, file, name, event_type: event_type(row) };
        let rows = runs.entry(obs_id).or_default();
        if !rows.contains(&hdu) {
            rows.push(hdu);
        }
    }
    Ok(runs)
}

impl ObservationIndex {
    /// That of a folder or of an HDU index, or the one in this file.
    pub fn find(path: &Path) -> Result<Self> {
        if path.is_dir() {
            return Self::read(&DataStore::from_dir(path)?.obs_index()?);
        }
        match DataStore::from_file(path) {
            Ok(store) => Self::read(&store.obs_index()?),
            Err(_) => Self::read(path),
        }
    }

    pub(super) fn read(path: &Path) -> Result<Self> {
        let fits = FitsReader::open(path)?;
        let hdu = fits.hdus().iter().find(|hdu| is_obs_index(hdu)).ok_or_else(|| {
            error!(Missing, "no table of runs has the column OBS_ID")
                .with_remedy("give a GADF observation index")
                .in_file(path)
        })?;
        let table = fits.read_table(hdu)?;
        let runs = listed_runs(&table).map_err(|error| fits.located(hdu, error))?;
        Ok(Self { path: path.to_owned(), table, runs })
    }

    pub fn located(&self, error: Error) -> Error {
        error.in_file(&self.path)
    }
}

fn listed_runs(table: &Table) -> Result<Vec<ListedRun>> {
    check_equatorial_frame(table.meta())?;
    let [ra, dec] =
        ["RA_PNT", "DEC_PNT"].map(|name| numbers_in(table.require(name)?, &Unit::known("deg")));
    let (ra, dec) = (ra?, dec?);
    let optional =
        |name, row| table.column(name).map_or(f64::NAN, |column| column.cell(row).number());
    let run = |(row, obs_id): (usize, i64)| ListedRun {
        obs_id,
        pointing: SkyCoord::from_deg(ra[row], dec[row], Frame::Icrs).ok(),
        quality: optional("QUALITY", row),
        background_scale: optional("BKG_SCALE", row),
    };
    Ok(obs_ids(table)?.into_iter().enumerate().map(run).collect())
}

/// In rising order. A drift scan has no pointing, and so is near nothing.
pub(super) fn ids_near(runs: &[ListedRun], position: SkyCoord, radius: Angle) -> Vec<i64> {
    let is_near =
        |run: &&ListedRun| run.pointing.is_some_and(|at| at.separation(position) <= radius);
    let mut near: Vec<i64> = runs.iter().filter(is_near).map(|run| run.obs_id).collect();
    near.sort_unstable();
    near.dedup();
    near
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
                error!(Format, "it is not {kind}")
                    .with_remedy("correct the index")
                    .at(format_args!("row {}", row + 1)),
            )
        })
    };
    (0..column.n_rows()).map(one).collect()
}
