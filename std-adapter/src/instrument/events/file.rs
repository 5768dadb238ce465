//! Events in a file.

use super::list::{POSITIONS, column_for};
use super::{EventList, ObservingTime};
use crate::base::workers::checkpoint;
use crate::files::fits::{FitsReader, Hdu, HduKind};
use crate::files::table::{Column, Meta, Table};
use crate::geometry::time::{
    Gti, TimeReference, apply_column_keywords, drop_repeated_start, inherit_time_keywords,
    offset_is_tstart,
};
use crate::map::{Element, Geom, Map};
use crate::{Duration, Error, Result};
use std::path::Path;

/// Rows read at a time: few enough that their bytes stay in the cache from one column to the next.
const BLOCK_ROWS: usize = 1 << 16;

/// An open event file, which is read in blocks so that any number of events fits in memory.
#[derive(Debug)]
pub struct EventFile {
    fits: FitsReader,
    hdu: Hdu,
    /// The events' keywords, with those of time completed from the column's and other HDUs'.
    meta: Meta,
}

impl EventFile {
    /// Opens a file with one `EVENTS` table.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let fits = FitsReader::open(path)?;
        let is_events = |hdu: &&Hdu| {
            hdu.name().eq_ignore_ascii_case("EVENTS") || hdu.header().is("HDUCLAS1", "EVENTS")
        };
        let is_kept =
            |hdu: &&Hdu| hdu.kind() == HduKind::Table && !hdu.header().is("HDUCLAS2", "REJECTED");
        let tables: Vec<&Hdu> = fits.hdus().iter().filter(is_events).filter(is_kept).collect();
        let refusal = match tables[..] {
            [hdu] => return Self::in_hdu(hdu.clone(), fits),
            [] => error!(Missing, "no table of events among {}", fits.hdu_names())
                .with_remedy("give an event file with an HDU named EVENTS"),
            _ => error!(Unsupported, "it has {} tables of EVENTS", tables.len())
                .with_remedy("write each to a file of its own"),
        };
        Err(refusal.in_file(fits.path()))
    }

    /// The events in any HDU of a file.
    pub(crate) fn in_hdu(hdu: Hdu, fits: FitsReader) -> Result<Self> {
        let mut file = Self { meta: hdu.meta(), fits, hdu };
        file.meta = file.completed_meta().map_err(|error| file.located(error))?;
        Ok(file)
    }

    fn completed_meta(&self) -> Result<Meta> {
        let mut meta = self.meta.clone();
        for other in Gti::tables_in(&self.fits).into_iter().chain(self.fits.hdus().first()) {
            inherit_time_keywords(&mut meta, other.header());
        }
        if let Some(index) = self.hdu.column_index("TIME") {
            apply_column_keywords(&mut meta, index + 1)?;
            if offset_is_tstart(&meta)? {
                drop_repeated_start(&mut meta, &self.outer_times()?)?;
            }
        }
        Ok(meta)
    }

    /// The events' keywords, as they hold for the column `TIME`.
    pub(crate) fn meta(&self) -> &Meta {
        &self.meta
    }

    /// Takes the time keywords that the file lacks from a header in another.
    pub(crate) fn inherit_time_keywords(&mut self, other: &Meta) {
        inherit_time_keywords(&mut self.meta, other);
    }

    /// The stored times of the first and the last event.
    pub(super) fn outer_times(&self) -> Result<Column> {
        let n_rows = self.hdu.n_rows();
        let first = self.fits.read_rows(&self.hdu, "TIME", 0..n_rows.min(1))?;
        let last = self.fits.read_rows(&self.hdu, "TIME", n_rows.saturating_sub(1)..n_rows)?;
        Ok(first.with_values([first.to_f64()?, last.to_f64()?].concat()))
    }

    /// From `TSTART` to `TSTOP`, if the header has them and an epoch, and they differ.
    pub(crate) fn span(&self) -> Result<Option<Gti>> {
        let ends = self.meta.number("TSTART")?.zip(self.meta.number("TSTOP")?);
        let Some((reference, (start, stop))) = TimeReference::from_header(&self.meta)?.zip(ends)
        else {
            return Ok(None);
        };
        let mut epoch = reference.epoch();
        if offset_is_tstart(&self.meta)? {
            epoch =
                epoch + Duration::from_seconds(-TimeReference::offset_in(&self.meta)?.seconds());
        }
        let seconds = reference.seconds(&Column::new("TSTART", vec![start, stop]))?;
        let span = Gti::from_seconds(epoch, [(seconds[0], seconds[1])]);
        Ok(span.ok().filter(|span| !span.seconds().is_empty()))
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
    ///
    /// Of several tables that differ, the events' header must name one, in a `DSREFn` like `:GTI`.
    pub fn gti(&self) -> Result<Option<Gti>> {
        self.gti_hdu()?.map(|hdu| self.read_gti(&self.fits, hdu)).transpose()
    }

    pub(crate) fn gti_hdu(&self) -> Result<Option<&Hdu>> {
        let named = self.meta.iter().filter(|(key, _)| key.starts_with("DSREF"));
        let named = named.filter_map(|(_, name)| self.fits.find(name.as_str()?.strip_prefix(':')?));
        let mut tables: Vec<&Hdu> =
            named.filter(|hdu| hdu.column_index("START").is_some()).collect();
        let all = Gti::tables_in(&self.fits);
        // A name that two tables share does not choose between them.
        let namesakes = |hdu: &Hdu| all.iter().filter(|other| other.name() == hdu.name()).count();
        if tables.iter().all(|hdu| namesakes(hdu) > 1) {
            tables = all;
        }
        let Some((&first, others)) = tables.split_first() else { return Ok(None) };
        for other in others {
            if self.read_gti(&self.fits, first)? != self.read_gti(&self.fits, other)? {
                return Err(error!(
                    Unsupported,
                    "it has {} tables of good times (GTI) that differ",
                    tables.len()
                )
                .with_remedy("keep the one that holds for the events")
                .in_file(self.fits.path()));
            }
        }
        Ok(Some(first))
    }

    /// A table of good times, in this file or another, with the events' keywords where it has none.
    pub(crate) fn read_gti(&self, fits: &FitsReader, hdu: &Hdu) -> Result<Gti> {
        Gti::from_hdu(fits, hdu, [&self.meta])
    }

    /// The on time and the live time.
    pub fn observing_time(&self) -> Result<ObservingTime> {
        ObservingTime::new(self.hdu.header(), self.gti()?.as_ref(), |error| self.located(error))
    }

    /// Every column of every event.
    pub fn read_all(&self) -> Result<EventList> {
        Ok(self.fits.read_table(&self.hdu)?.with_meta(self.meta.clone()).into())
    }

    /// The events in blocks, with these columns.
    pub fn blocks(&self, columns: Vec<String>) -> impl Iterator<Item = Result<EventList>> {
        let n_rows = self.hdu.n_rows();
        (0..n_rows.max(1)).step_by(BLOCK_ROWS).map(move |start| {
            checkpoint();
            let read = |name: &String| {
                self.fits.read_rows(&self.hdu, name, start..n_rows.min(start + BLOCK_ROWS))
            };
            Ok(Table::from_columns(columns.iter().map(read).collect::<Result<Vec<_>>>()?)?
                .with_meta(self.meta.clone())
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
