//! A run whose event file is open.

use crate::base::unit::Unit;
use crate::files::fits::Hdu;
use crate::files::table::{Meta, Value};
use crate::files::text::cell::rounded;
use crate::geometry::sky::SkyCoord;
use crate::geometry::time::{Gti, TimeReference};
use crate::instrument::events::{EventClock, EventCuts, EventFile, EventList, ObservingTime};
use crate::{Error, Result, Warnings};

/// What an event file's header says, checked, and the way to its events.
pub(crate) struct Run {
    /// `OBS_ID`, or else the name of the file.
    pub name: String,
    pub events: EventFile,
    pub pointing: SkyCoord,
    /// From `TSTART` to `TSTOP` if there is no table; `None` if the run's times are not known.
    pub gti: Option<Gti>,
    pub time: ObservingTime,
    /// Bins and positions that these cuts do not keep must not be used.
    pub cuts: EventCuts,
    /// The factor on its background response: `BKG_SCALE` of the observation index.
    pub background_scale: f64,
    /// What is doubtful in the header and the index.
    pub warnings: Warnings,
}

/// Some of a run's events, good or not.
#[derive(Default)]
pub(crate) struct EventBlock {
    /// In degrees, in the ICRS.
    pub ra: Vec<f64>,
    pub dec: Vec<f64>,
    pub energy_tev: Vec<f64>,
    /// Since the epoch of the run's good times; empty if it has none.
    seconds: Vec<f64>,
}

impl EventBlock {
    /// An event's time since the epoch of the good times, which the run must have.
    pub fn seconds(&self, row: usize) -> f64 {
        self.seconds[row]
    }

    /// Whether an event is in a selection from the run's good times, or in a run without any.
    pub fn is_selected(&self, row: usize, selection: Option<&Gti>) -> bool {
        selection.is_none_or(|gti| gti.contains_seconds(self.seconds[row]))
    }
}

impl Run {
    pub(super) fn new(
        obs_id: Option<i64>,
        events: EventFile,
        pointing: SkyCoord,
        table: Option<Gti>,
        mut warnings: Warnings,
    ) -> Result<Self> {
        let (header, located) = (events.meta(), |error| events.located(error));
        let time = ObservingTime::new(header, table.as_ref(), located)?;
        let gti = table.map_or_else(|| events.span().map_err(located), |gti| Ok(Some(gti)))?;
        let (cuts, mut doubts) = EventCuts::from_header(header);
        doubts.extend(time_doubts(header, gti.as_ref(), &time).map_err(located)?);
        warnings.extend(time.warning().cloned());
        warnings.extend(doubts.into_iter().map(located));

        let number = obs_id.or_else(|| header.get("OBS_ID").and_then(Value::as_i64));
        let name = number.map(|number| number.to_string()).unwrap_or_else(|| {
            let file = events.fits().path().file_name().unwrap_or_default().to_string_lossy();
            let stem = file.trim_end_matches(".gz").trim_end_matches(".fits");
            header.text("OBS_ID").unwrap_or(stem).to_owned()
        });
        Ok(Self { name, events, pointing, gti, time, cuts, background_scale: 1.0, warnings })
    }

    /// Names the event file: as the file, or in the place if the error is in another.
    pub fn located(&self, error: Error) -> Error {
        let path = self.events.fits().path();
        match error.file() {
            Some(file) if file != path => error.at(format_args!("for {}", path.display())),
            _ => error.in_file(path),
        }
    }

    /// The part of the run's on time, and so of its live time, that a selection from it holds.
    pub fn fraction_in(&self, selection: Option<&Gti>) -> f64 {
        selection.zip(self.gti.as_ref()).map_or(1.0, |(part, all)| part.time_sum() / all.time_sum())
    }

    /// Reads the events once, in blocks. It warns if many are outside the good times.
    pub fn for_each_block(
        &self,
        warnings: &mut Warnings,
        mut visit: impl FnMut(&EventBlock),
    ) -> Result<()> {
        let file = &self.events;
        let clock = self.gti.as_ref().map(|gti| EventClock::new(file, gti)).transpose()?;
        let columns = ["RA", "DEC", "ENERGY"].into_iter().chain(clock.as_ref().map(|_| "TIME"));
        let mut n_outside = 0;
        for events in file.blocks(columns.map(str::to_owned).collect()) {
            let block = to_block(&events?, clock.as_ref()).map_err(|error| file.located(error))?;
            let rows = 0..block.seconds.len();
            n_outside += rows.filter(|&row| !block.is_selected(row, self.gti.as_ref())).count();
            visit(&block);
        }

        let n_events = file.hdu().n_rows();
        if n_outside * 100 > n_events {
            let doubt = file.located(
                error!(
                    Mismatch,
                    "{n_outside} of {n_events} events are outside the good \
                     time intervals, and are not counted"
                )
                .with_remedy(
                    "check MJDREF, TIMESYS and TIMEZERO of the events and of the GTI table",
                ),
            );
            if n_outside == n_events {
                return Err(doubt);
            }
            warnings.push(doubt);
        }
        Ok(())
    }
}

fn to_block(events: &EventList, clock: Option<&EventClock>) -> Result<EventBlock> {
    let [ra, dec, tev] = [("RA", "deg"), ("DEC", "deg"), ("ENERGY", "TeV")]
        .map(|(name, unit)| events.numbers(name, &Unit::known(unit)));
    let seconds = clock.map(|clock| clock.seconds(events)).transpose()?.unwrap_or_default();
    Ok(EventBlock { ra: ra?, dec: dec?, energy_tev: tev?, seconds })
}

fn time_doubts(header: &Meta, gti: Option<&Gti>, time: &ObservingTime) -> Result<Vec<Error>> {
    let mut doubts = Vec::new();
    // A list that does not claim the format, such as a simulated one, need have no dead time.
    let is_silent = header.number("DEADC")?.or(header.number("LIVETIME")?).is_none();
    if is_silent && ["HDUCLASS", "HDUCLAS1"].iter().any(|key| header.get(key).is_some()) {
        doubts.push(
            error!(Missing, "it has neither DEADC nor LIVETIME, so no time is taken as dead")
                .with_remedy("add DEADC"),
        );
    }
    let Some(gti) = gti else { return Ok(doubts) };

    if TimeReference::scale_in(header)?.is_none() {
        doubts.push(
            error!(Missing, "no TIMESYS names the scale of its times, so TT is assumed")
                .with_remedy("add TIMESYS"),
        );
    }
    if let Some((key, place)) = distant_clock(header)? {
        doubts.push(
            error!(
                Unsupported,
                "{key} is {place}, but the times are taken as the \
                 observatory's, from which they differ by up to 8 minutes"
            )
            .with_remedy("use local times, or allow for it in time ranges and light curves"),
        );
    }
    let (span, ontime) = (gti.time_sum().seconds(), time.ontime().seconds());
    if (span / ontime - 1.0).abs() > 0.01 {
        let (span, ontime) = (rounded(span, 6), rounded(ontime, 6));
        doubts.push(
            error!(
                Mismatch,
                "ONTIME is {ontime} s of the {span} s from TSTART to \
                 TSTOP, and is taken as spread evenly"
            )
            .with_remedy("add a GTI table"),
        );
    }
    Ok(doubts)
}

/// The keyword and the place, if times are as they would be measured far from the Earth.
fn distant_clock(header: &Meta) -> Result<Option<(&'static str, &str)>> {
    for key in ["TREFPOS", "TIMEREF"] {
        let Some(place) = header.string(key)? else { continue };
        let is_near = |start: &&str| place.to_ascii_uppercase().starts_with(start);
        if !["LOCAL", "TOP", "GEO"].iter().any(is_near) {
            return Ok(Some((key, place)));
        }
    }
    Ok(None)
}

/// Events that were moved to the barycentre cannot be set against good times that were not.
pub(super) fn check_time_place(events: &EventFile, gti: &Hdu) -> Result<()> {
    let is_stated =
        |header: &Meta| ["TREFPOS", "TIMEREF"].iter().any(|key| header.text(key).is_some());
    let [of_events, of_gti] = [events.meta(), gti.header()].map(distant_clock);
    let located = |error| events.located(error);
    let differ = of_events.map_err(located)?.is_some() != of_gti.map_err(located)?.is_some();
    if differ && is_stated(gti.header()) {
        return Err(located(
            error!(
                Mismatch,
                "by TIMEREF or TREFPOS its times and the good times hold at different places"
            )
            .with_remedy("correct both to the barycentre, or neither"),
        ));
    }
    Ok(())
}
