//! A user's conditions on the columns of an event list.

use super::EventList;
use crate::files::table::{Column, Cut};
use crate::{Error, Result};

const PHASES: [&str; 2] = ["PHASE", "PULSE_PHASE"];
/// A cut on one of these would take events from bins that keep their exposure.
const BINNED: [(&str, &str); 6] = [
    ("ENERGY", "energy_min"),
    ("TIME", "time_min"),
    ("RA", "offset_max"),
    ("DEC", "offset_max"),
    ("DETX", "offset_max"),
    ("DETY", "offset_max"),
];

/// Which events count.
///
/// A cut on a pulsar's phase keeps a part of the time, and so of the exposure and the background.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EventFilter {
    /// Each with its ranges, from 0 to 1.
    phases: Vec<(Cut, Vec<(f64, f64)>)>,
    others: Vec<Cut>,
}

impl EventFilter {
    pub fn new(cuts: &[Cut]) -> Result<Self> {
        let mut filter = Self::default();
        for cut in cuts {
            let is_on = |name: &str| cut.column().eq_ignore_ascii_case(name);
            if let Some(&(name, setting)) = BINNED.iter().find(|(name, _)| is_on(name)) {
                return Err(error!(Usage, "the exposure cannot follow a cut on {name}")
                    .with_remedy("choose the bins, or set a limit")
                    .with_setting(setting));
            } else if PHASES.into_iter().any(is_on) {
                filter.phases.push((cut.clone(), in_one_turn(cut)?));
            } else {
                filter.others.push(cut.clone());
            }
        }
        if filter.fraction_of_time() == 0.0 {
            let error = error!(Usage, "it keeps no range of phases");
            return Err(error.with_remedy("give one like PHASE=0.5:0.7").about("event_cut"));
        }
        Ok(filter)
    }

    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.phases.iter().map(|(cut, _)| cut).chain(&self.others).map(Cut::column)
    }

    pub fn fraction_of_time(&self) -> f64 {
        let ends = self.phases.iter().flat_map(|(_, ranges)| ranges).flat_map(|&(a, b)| [a, b]);
        let mut ends: Vec<f64> = ends.map(|end| end.clamp(0.0, 1.0)).chain([0.0, 1.0]).collect();
        ends.sort_by(f64::total_cmp);
        let is_kept = |ends: &&[f64]| {
            let middle = ends[0].midpoint(ends[1]);
            self.phases.iter().all(|(cut, ranges)| cut.keeps_number(ranges, middle))
        };
        ends.windows(2).filter(is_kept).map(|ends| ends[1] - ends[0]).sum()
    }

    /// Whether each event counts; `None` if all do.
    pub fn keeps(&self, events: &EventList) -> Result<Option<Vec<bool>>> {
        let by_phase = self.phases.iter().map(|(cut, ranges)| {
            let phases = events.table().require(cut.column())?.to_f64()?;
            Ok(phases.iter().map(|phase| cut.keeps_number(ranges, phase.rem_euclid(1.0))).collect())
        });
        let by_others = self.others.iter().map(|cut| cut.keeps(events.table()));
        let both = |first: Result<Vec<bool>>, second: Result<Vec<bool>>| {
            Ok(first?.into_iter().zip(second?).map(|(first, second)| first && second).collect())
        };
        by_phase.chain(by_others).reduce(both).transpose()
    }

    /// For each cut that only the user can know the response to hold for.
    pub fn doubts(&self) -> impl Iterator<Item = Error> {
        self.others.iter().map(|cut| {
            error!(Unsupported, "the response is not changed by the cut {cut}")
                .with_remedy("check that it was made for these events")
        })
    }
}

/// A cut's ranges of phases, with their ends from 0 to 1.
fn in_one_turn(cut: &Cut) -> Result<Vec<(f64, f64)>> {
    let wrapped = |(low, high): (f64, f64)| match high - low {
        0.0 => (low, high),
        1.0.. => (0.0, 1.0),
        _ => (low.rem_euclid(1.0), high.rem_euclid(1.0)),
    };
    let ranges = cut.ranges(&Column::new(cut.column(), Vec::<f64>::new()))?;
    Ok(ranges.into_iter().map(wrapped).collect())
}
