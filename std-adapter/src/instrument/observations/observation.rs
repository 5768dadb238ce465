//! Where a run's events and responses are.

use super::listing::Listing;
use super::pointing::fixed_pointing;
use super::run::{Run, check_time_place};
use crate::files::fits::{FitsReader, Hdu};
use crate::geometry::time::Gti;
use crate::instrument::events::{EventFile, EventFilter};
use crate::instrument::irf::Instrument;
use crate::{Error, Result, Warnings};
use std::path::PathBuf;

/// The kinds of HDU in an index table that hold a response. The background comes last.
const RESPONSES: [&str; 5] = ["aeff", "edisp", "psf", "rad_max", "bkg"];

/// One run, by the names of its files. They are opened only while it is extracted.
#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    source: Source,
    pub(super) irf: Option<PathBuf>,
    pub(super) background: Option<PathBuf>,
    /// Why the observation index rules the run out.
    pub(super) refusal: Option<Error>,
    /// Its `BKG_SCALE` there.
    pub(super) background_scale: f64,
    pub(super) filter: EventFilter,
}

#[derive(Clone, Debug, PartialEq)]
enum Source {
    File(PathBuf),
    Index(Listing),
}

impl Observation {
    /// The run in an event file, with the responses in that same file.
    pub fn new(events: impl Into<PathBuf>) -> Self {
        Self::of(Source::File(events.into()))
    }

    pub(super) fn listed(listing: Listing) -> Self {
        Self::of(Source::Index(listing))
    }

    fn of(source: Source) -> Self {
        let filter = EventFilter::default();
        Self { source, irf: None, background: None, refusal: None, background_scale: 1.0, filter }
    }

    /// Takes the responses from this file instead.
    pub fn with_irf(self, irf: impl Into<PathBuf>) -> Self {
        Self { irf: Some(irf.into()), ..self }
    }

    /// The run's number, if it came from an index table.
    pub fn obs_id(&self) -> Option<i64> {
        self.listing().map(|listing| listing.obs_id)
    }

    /// Whether the observation index rules it out.
    pub(crate) fn is_refused(&self) -> bool {
        self.refusal.is_some()
    }

    fn listing(&self) -> Option<&Listing> {
        match &self.source {
            Source::File(_) => None,
            Source::Index(listing) => Some(listing),
        }
    }

    /// One for each event file, of which an index may list several for a run.
    pub(crate) fn parts(&self) -> Vec<Self> {
        let part = |listing| Self { source: Source::Index(listing), ..self.clone() };
        match self.listing() {
            Some(listing) => listing.parts().into_iter().map(part).collect(),
            None => vec![self.clone()],
        }
    }

    /// Names the event file, or the index and the run, unless the error already names a file.
    pub(crate) fn located(&self, error: Error) -> Error {
        match &self.source {
            _ if error.file().is_some() => error,
            Source::File(path) => error.in_file(path),
            Source::Index(listing) => listing.located(error),
        }
    }

    /// Opens the event file of a run that is in one [part](Self::parts), and checks its header.
    pub(super) fn open(&self) -> Result<Run> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        let mut warnings = Warnings::new();
        let mut events = self.events(&mut warnings)?;
        let gti = self.gti(&mut events, &mut warnings)?;
        let pointing =
            self.with_table("pointing", &events, &mut warnings, |listed, warnings| {
                fixed_pointing(&events, listed.transpose()?, gti.as_ref(), warnings)
            })?;
        warnings.extend(self.filter.doubts());
        let run = Run::new(self.obs_id(), events, pointing, gti, warnings)?;
        Ok(Run { background_scale: self.background_scale, filter: self.filter.clone(), ..run })
    }

    fn events(&self, warnings: &mut Warnings) -> Result<EventFile> {
        let listing = match &self.source {
            Source::File(path) => return EventFile::open(path),
            Source::Index(listing) => listing,
        };
        listing.check_event_types()?;
        let (path, row) = listing.locate("events", warnings)?.ok_or_else(|| {
            listing.located(
                error!(Missing, "it has no events").with_remedy("add a row with HDU_TYPE = events"),
            )
        })?;
        let fits = FitsReader::open(path)?;
        EventFile::in_hdu(listing.hdu(&fits, row)?.clone(), fits)
    }

    /// Calls `read` with the table that the index lists for a kind, if it lists one.
    fn with_table<T>(
        &self,
        kind: &str,
        events: &EventFile,
        warnings: &mut Warnings,
        read: impl FnOnce(Option<Result<(&FitsReader, &Hdu)>>, &mut Warnings) -> Result<T>,
    ) -> Result<T> {
        let Some(listing) = self.listing() else { return read(None, warnings) };
        let Some((path, row)) = listing.locate(kind, warnings)? else {
            return read(None, warnings);
        };
        let other = (path != events.fits().path()).then(|| FitsReader::open(path)).transpose()?;
        let fits = other.as_ref().unwrap_or(events.fits());
        read(Some(listing.hdu(fits, row).map(|hdu| (fits, hdu))), warnings)
    }

    /// The listed table of good times, or else the event file's own.
    fn gti(&self, events: &mut EventFile, warnings: &mut Warnings) -> Result<Option<Gti>> {
        let found = self.with_table("gti", events, warnings, |listed, warnings| {
            let (fits, hdu) = match listed {
                Some(Ok(table)) => table,
                None => match events.gti_hdu()? {
                    Some(hdu) => (events.fits(), hdu),
                    None => return Ok(None),
                },
                Some(Err(fault)) => {
                    let hdu = events.gti_hdu()?.ok_or(fault.clone())?;
                    let remedy = format!("the event file's {hdu} is used; correct HDU_NAME");
                    warnings.push(fault.with_remedy(remedy));
                    (events.fits(), hdu)
                }
            };
            check_time_place(events, hdu)?;
            Ok(Some((events.read_gti(fits, hdu)?, hdu.meta())))
        })?;
        Ok(found.map(|(gti, header)| {
            events.inherit_time_keywords(&header);
            gti
        }))
    }

    /// The run's responses. The background, which is the largest, is read only if it is asked for.
    pub(crate) fn instrument(
        &self,
        run: &Run,
        with_background: bool,
        warnings: &mut Warnings,
    ) -> Result<Instrument> {
        let irf = self.irf.as_ref().map(FitsReader::open).transpose()?;
        let home = irf.as_ref().unwrap_or(run.events.fits());
        let background = self.background.as_ref().filter(|_| with_background);
        let background = background.map(FitsReader::open).transpose()?;
        let n_kinds = RESPONSES.len() - usize::from(!with_background || background.is_some());

        // Unpacking is most of the work, so each file is opened once.
        let (mut others, mut places) = (Vec::<FitsReader>::new(), Vec::new());
        if let Some(listing) = self.listing() {
            for &kind in &RESPONSES[..n_kinds] {
                // A response file stands for every row, but for a background that it lacks.
                if irf.as_ref().is_some_and(|irf| kind != "bkg" || background_in(irf).is_some()) {
                    continue;
                }
                let Some((path, row)) = listing.locate(kind, warnings)? else { continue };
                if !others.iter().chain([run.events.fits()]).any(|fits| fits.path() == path) {
                    others.push(FitsReader::open(&path)?);
                }
                places.push((listing, kind, path, row));
            }
        }
        let mut listed = Vec::new();
        for (listing, kind, path, row) in places {
            let fits = others.iter().find(|fits| fits.path() == path).unwrap_or(run.events.fits());
            listed.push((kind, fits, listing.hdu(fits, row)?));
        }
        if let Some(fits) = &background {
            let hdu = background_in(fits).ok_or_else(|| {
                error!(Missing, "no background among {}", fits.hdu_names())
                    .with_remedy("give a GADF file with a BKG table")
                    .in_file(fits.path())
            })?;
            listed.push(("bkg", fits, hdu));
        }

        let instrument = Instrument::for_run(home, &listed, run.events.meta(), with_background)?;
        if irf.is_none() {
            let remedy = "name the run's response file";
            instrument.aeff().map_err(|error| error.with_remedy(remedy).with_setting("irf"))?;
        }
        if with_background {
            let remedy = "name the file of the run's background response";
            instrument
                .background()
                .map_err(|error| error.with_remedy(remedy).with_setting("bkg_irf"))?;
        }
        warnings.extend(instrument.warnings().iter().cloned());
        Ok(instrument)
    }
}

fn background_in(fits: &FitsReader) -> Option<&Hdu> {
    fits.hdus()
        .iter()
        .find(|hdu| ["BKG", "BGD"].iter().any(|name| hdu.column_index(name).is_some()))
}
