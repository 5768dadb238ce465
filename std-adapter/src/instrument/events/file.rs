//! Events in a file.

use super::list::{POSITIONS, column_for};
use super::{EventList, ObservingTime};
use crate::base::error::error;
use crate::files::fits::{FitsReader, Hdu};
use crate::files::table::Table;
use crate::geometry::time::Gti;
use crate::map::{Element, Geom, Map};
use crate::{Error, Result};
use std::path::Path;

/// Rows read at a time: few enough that their bytes stay in the cache from one column to the next.
const BLOCK_ROWS: usize = 1 << 16;

/// An open event file, which is read in blocks so that any number of events fits in memory.
#[derive(Debug)]
pub struct EventFile {
    fits: FitsReader,
    hdu: Hdu,
}

impl EventFile {
    /// Opens a file with an `EVENTS` table.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let fits = FitsReader::open(path)?;
        let hdu = fits
            .find("EVENTS")
            .or_else(|| fits.hdus().iter().find(|hdu| hdu.header().is("HDUCLAS1", "EVENTS")));
        let hdu = hdu.cloned().ok_or_else(|| error!(Missing, "no table of events among {}", fits.hdu_names(); "give an event file with an HDU named EVENTS").in_file(fits.path()))?;
        Ok(Self { fits, hdu })
    }

    /// Opens the events in an HDU of any name.
    pub(crate) fn open_hdu(path: &Path, name: &str) -> Result<Self> {
        let fits = FitsReader::open(path)?;
        Ok(Self { hdu: fits.hdu(name)?.clone(), fits })
    }

    /// The whole file, which may also hold responses.
    pub fn fits(&self) -> &FitsReader {
        &self.fits
    }

    /// The events' HDU.
    pub fn hdu(&self) -> &Hdu {
        &self.hdu
    }

    /// The good time intervals, if the file has them.
    pub fn gti(&self) -> Result<Option<Gti>> {
        Gti::from_fits(&self.fits)
    }

    /// The on time and the live time.
    pub fn observing_time(&self) -> Result<ObservingTime> {
        ObservingTime::new(self.hdu.header(), self.gti()?.as_ref(), |error| self.located(error))
    }

    /// Every column of every event.
    pub fn read_all(&self) -> Result<EventList> {
        self.fits.read_table(&self.hdu).map(EventList::from)
    }

    /// The events in blocks, with these columns.
    pub fn blocks(&self, columns: Vec<String>) -> impl Iterator<Item = Result<EventList>> {
        let (n_rows, meta) = (self.hdu.n_rows(), self.hdu.meta());
        (0..n_rows.max(1)).step_by(BLOCK_ROWS).map(move |start| {
            let read = |name: &String| {
                self.fits.read_rows(&self.hdu, name, start..n_rows.min(start + BLOCK_ROWS))
            };
            Ok(Table::from_columns(columns.iter().map(read).collect::<Result<Vec<_>>>()?)?
                .with_meta(meta.clone())
                .into())
        })
    }

    /// The events in blocks, with the columns that filling a geometry needs.
    pub fn blocks_for(&self, geom: &impl Geom) -> impl Iterator<Item = Result<EventList>> {
        let exists = |name: &str| self.hdu.column_index(name).is_some();
        let position = POSITIONS
            .into_iter()
            .find(|(names, _)| exists(names[0]))
            .unwrap_or(POSITIONS[0])
            .0
            .map(str::to_owned);
        let mut columns: Vec<String> =
            geom.axes().iter().map(|axis| column_for(axis, exists)).chain(position).collect();
        columns.sort();
        columns.dedup();
        self.blocks(columns)
    }

    /// Names this file's events as the place of an error.
    pub fn located(&self, error: Error) -> Error {
        self.fits.located(&self.hdu, error)
    }
}

impl<G: Geom, T: Element> Map<G, T> {
    /// Counts a file's events in bounded memory, and says how many were on the map.
    pub fn fill_event_file(&mut self, file: &EventFile) -> Result<usize> {
        file.blocks_for(&self.geom().clone())
            .map(|events| self.fill_events(&events?, None).map_err(|error| file.located(error)))
            .sum()
    }
}
