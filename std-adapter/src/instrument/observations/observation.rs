//! Where a run's events and responses are, and what its header says.

use crate::base::error::error;
use crate::files::fits::FitsReader;
use crate::files::input::local_file;
use crate::files::table::{Meta, Value};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::geometry::time::{Gti, TimeReference};
use crate::instrument::events::{EventFile, ObservingTime};
use crate::instrument::irf::Instrument;
use crate::{Error, Result};
use std::path::{Path, PathBuf};

/// The kinds of HDU in an index table that hold a response which spectra need.
const RESPONSES: [&str; 4] = ["aeff", "edisp", "psf", "rad_max"];

/// One run, by the names of its files. They are opened only while it is extracted.
#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    source: Source,
    irf: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq)]
enum Source {
    File(PathBuf),
    Index { index: PathBuf, obs_id: i64, hdus: Vec<ListedHdu> },
}

/// A row of an HDU index.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct ListedHdu {
    /// `HDU_TYPE`, in lower case.
    pub kind: String,
    /// From the index's folder.
    pub file: String,
    pub name: String,
}

/// A run whose event file is open.
pub(crate) struct Run {
    pub name: String,
    pub events: EventFile,
    pub pointing: SkyCoord,
    pub gti: Option<Gti>,
    pub time: ObservingTime,
}

impl Observation {
    /// The run in an event file, with the responses in that same file.
    pub fn new(events: impl Into<PathBuf>) -> Self {
        Self { source: Source::File(events.into()), irf: None }
    }

    pub(super) fn listed(index: PathBuf, obs_id: i64, hdus: Vec<ListedHdu>) -> Self {
        Self { source: Source::Index { index, obs_id, hdus }, irf: None }
    }

    /// Takes the responses from this file instead.
    pub fn with_irf(self, irf: impl Into<PathBuf>) -> Self {
        Self { irf: Some(irf.into()), ..self }
    }

    /// The run's number, if it came from an index table.
    pub fn obs_id(&self) -> Option<i64> {
        match self.source {
            Source::File(_) => None,
            Source::Index { obs_id, .. } => Some(obs_id),
        }
    }

    /// The file and the HDU that the index gives for a kind.
    fn locate(&self, kind: &str) -> Result<Option<(PathBuf, &str)>> {
        let Source::Index { index, hdus, .. } = &self.source else { return Ok(None) };
        let mut rows = hdus.iter().filter(|hdu| hdu.kind == kind);
        let Some(row) = rows.next() else { return Ok(None) };
        if rows.any(|other| other != row) {
            return Err(self.located(error!(Unsupported, "it has several HDUs of type {kind}"; "keep one row of each type")));
        }
        let path = local_file(index.parent().unwrap_or(Path::new("")), &row.file);
        Ok(Some((path.map_err(|error| self.located(error))?, &row.name)))
    }

    /// Names the event file, or the index and the run, unless the error already names a file.
    pub(crate) fn located(&self, error: Error) -> Error {
        match &self.source {
            _ if error.file().is_some() => error,
            Source::File(path) => error.in_file(path),
            Source::Index { index, obs_id, .. } => {
                error.at(format_args!("run {obs_id}")).in_file(index)
            }
        }
    }

    pub(crate) fn open(&self) -> Result<Run> {
        let events = match (&self.source, self.locate("events")?) {
            (Source::File(path), _) => EventFile::open(path)?,
            (_, Some((path, name))) => EventFile::open_hdu(&path, name)?,
            (_, None) => {
                return Err(self.located(
                    error!(Missing, "it has no events"; "add a row with HDU_TYPE = events"),
                ));
            }
        };
        let (header, located) = (events.hdu().header(), |error| events.located(error));
        let gti = self.gti(&events)?;
        let time = ObservingTime::new(header, gti.as_ref(), located)?;
        let gti = gti.map_or_else(|| header_span(header).map_err(located), |gti| Ok(Some(gti)))?;
        let number = self.obs_id().or_else(|| header.get("OBS_ID").and_then(Value::as_i64));
        let name = number.map(|number| number.to_string()).unwrap_or_else(|| {
            let file = events.fits().path().file_name().unwrap_or_default().to_string_lossy();
            let stem = file.trim_end_matches(".gz").trim_end_matches(".fits");
            header.text("OBS_ID").unwrap_or(stem).to_owned()
        });
        Ok(Run { name, pointing: pointing(header).map_err(located)?, gti, time, events })
    }

    fn gti(&self, events: &EventFile) -> Result<Option<Gti>> {
        let Some((path, name)) = self.locate("gti")? else { return events.gti() };
        let other = (path != events.fits().path()).then(|| FitsReader::open(path)).transpose()?;
        let fits = other.as_ref().unwrap_or(events.fits());
        let hdu = fits.hdu(name)?;
        let mut table = fits.read_table(hdu)?;
        if matches!(TimeReference::from_header(table.meta()), Ok(None)) {
            table = table.with_meta(events.hdu().meta());
        }
        Gti::from_table(&table).map(Some).map_err(|error| fits.located(hdu, error))
    }

    pub(crate) fn instrument(&self, run: &Run) -> Result<Instrument> {
        if let Some(path) = &self.irf {
            return Instrument::for_spectra(&FitsReader::open(path)?, &[]);
        }
        // Unpacking is most of the work, so each file is opened once.
        let (mut others, mut places) = (Vec::<FitsReader>::new(), Vec::new());
        for kind in RESPONSES {
            let Some((path, name)) = self.locate(kind)? else { continue };
            if !others.iter().chain([run.events.fits()]).any(|fits| fits.path() == path) {
                others.push(FitsReader::open(&path)?);
            }
            places.push((kind, path, name));
        }
        let listed = places.into_iter().map(|(kind, path, name)| {
            let fits = others.iter().find(|fits| fits.path() == path).unwrap_or(run.events.fits());
            Ok((kind, fits, fits.hdu(name)?))
        });
        let instrument =
            Instrument::for_spectra(run.events.fits(), &listed.collect::<Result<Vec<_>>>()?)?;
        instrument
            .aeff()
            .map_err(|error| error.with_remedy("name the run's response file (--irf)"))?;
        Ok(instrument)
    }
}

fn pointing(header: &Meta) -> Result<SkyCoord> {
    if header.is("OBS_MODE", "DRIFT") {
        return Err(
            error!(Unsupported, "OBS_MODE is DRIFT"; "reflected regions need a run with a fixed pointing"),
        );
    }
    SkyCoord::from_deg(
        header.require_number("RA_PNT")?,
        header.require_number("DEC_PNT")?,
        Frame::Icrs,
    )
    .map_err(|error| error.at("RA_PNT and DEC_PNT"))
}

/// From `TSTART` to `TSTOP`, for a run without a table of good times.
fn header_span(header: &Meta) -> Result<Option<Gti>> {
    let span = header.number("TSTART")?.zip(header.number("TSTOP")?);
    let Some((reference, (start, stop))) = TimeReference::from_header(header)?.zip(span) else {
        return Ok(None);
    };
    let seconds =
        reference.seconds(&crate::files::table::Column::new("TSTART", vec![start, stop]))?;
    let gti = Gti::from_seconds(reference.epoch(), [(seconds[0], seconds[1])]);
    Ok(gti.ok().filter(|gti| !gti.seconds().is_empty()))
}
