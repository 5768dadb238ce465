//! The times of a file's events, set against its good time intervals.

use super::{EventFile, EventList};
use crate::files::table::Column;
use crate::geometry::time::{Gti, TimeReference};
use crate::{Result, Warning};

/// Turns the column `TIME` into seconds since the epoch of the good times.
pub(crate) struct EventClock {
    reference: TimeReference,
    /// From the events' stamps and epoch to that of the good times.
    shift: f64,
    /// The end of the last interval, if it was rounded down to a whole second.
    rounded_end: Option<f64>,
}

impl EventClock {
    pub fn new(file: &EventFile, gti: &Gti) -> Result<Self> {
        let reference =
            TimeReference::from_header(file.meta()).map_err(|error| file.located(error))?;
        let reference = reference.unwrap_or_else(|| TimeReference::new(gti.epoch()));
        let to_middle = to_middle_of_tick(file, &reference).map_err(|error| file.located(error))?;
        let shift = (reference.epoch() - gti.epoch()).seconds() + to_middle;
        let mut clock = Self { reference, shift, rounded_end: None };
        clock.rounded_end =
            clock.find_rounded_end(file, gti).map_err(|error| file.located(error))?;
        Ok(clock)
    }

    /// H.E.S.S. rounds the end of a run down, so that its last events fall in the second after it.
    /// An interval that was cut short is exact: `TSTOP` or more events then lie beyond it.
    fn find_rounded_end(&self, file: &EventFile, gti: &Gti) -> Result<Option<f64>> {
        let Some(&(_, end)) = gti.seconds().last().filter(|last| last.1.fract() == 0.0) else {
            return Ok(None);
        };
        let is_cut_short = file.span()?.is_some_and(|span| {
            span.bounds().is_some_and(|(_, stop)| (stop - gti.epoch()).seconds() >= end + 1.0)
        });
        let outer = self.reference.seconds(&file.outer_times()?)?;
        let goes_on = outer.iter().any(|time| time + self.shift >= end + 1.0);
        Ok((!is_cut_short && !goes_on).then_some(end))
    }

    /// The times of a block of events. One just after the rounded end is moved to just before it.
    pub fn seconds(&self, block: &EventList) -> Result<Vec<f64>> {
        let column = block.table().require("TIME")?;
        if !column.is_scalar() {
            return Err(column.located(
                error!(Format, "it holds arrays").with_remedy("give one value per event"),
            ));
        }
        let mut times = self.reference.seconds(column)?;
        let end = self.rounded_end.unwrap_or(f64::INFINITY);
        for time in &mut times {
            *time += self.shift;
            if (end..end + 1.0).contains(time) {
                *time = end.next_down();
            }
        }
        Ok(times)
    }
}

/// A stamp is `TIMEPIXR` of the way through its tick of `TIMEDEL`, whose middle is the best guess.
fn to_middle_of_tick(file: &EventFile, reference: &TimeReference) -> Result<f64> {
    let header = file.meta();
    let Some((tick, place)) = header.number("TIMEDEL")?.zip(header.number("TIMEPIXR")?) else {
        return Ok(0.0);
    };
    Ok(reference.seconds(&Column::new("TIMEDEL", vec![tick * (0.5 - place)]))?[0])
}

impl EventFile {
    /// A warning if over 1% of the events lie outside the file's good time intervals, or if those
    /// cannot be read. Filling a map counts every event all the same.
    pub fn good_time_warning(&self) -> Option<Warning> {
        let n_outside = match self.count_outside_good_times() {
            Ok(n_outside) => n_outside,
            Err(error) => return Some(error.into()),
        };
        let n_events = self.hdu().n_rows();
        (n_outside * 100 > n_events).then(|| {
            let doubt = error!(
                Mismatch,
                "{n_outside} of {n_events} events are outside the good \
                 time intervals (GTI), but are counted"
            )
            .with_remedy("remove them from the file if they should not be");
            self.located(doubt).into()
        })
    }

    fn count_outside_good_times(&self) -> Result<usize> {
        let Some(gti) = self.gti()?.filter(|_| self.hdu().column_index("TIME").is_some()) else {
            return Ok(0);
        };
        let clock = EventClock::new(self, &gti)?;
        let count = |block: Result<EventList>| {
            let times = clock.seconds(&block?).map_err(|error| self.located(error))?;
            Ok(times.into_iter().filter(|&time| !gti.contains_seconds(time)).count())
        };
        self.blocks(vec!["TIME".into()]).map(count).sum()
    }
}
