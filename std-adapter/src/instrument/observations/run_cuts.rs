//! Conditions on runs, by their rows in an observation index or by their events' header.

use crate::base::unit::Unit;
use crate::files::table::{Column, Cut, Meta, Table, Value};
use crate::instrument::events::numbers_in;
use crate::{Angle, Result};

/// The units that GADF gives to keywords, which a header does not state.
const UNITS: [(&str, &[&str]); 2] = [
    ("deg", &["RA_PNT", "DEC_PNT", "ALT_PNT", "AZ_PNT", "ZEN_PNT", "RA_OBJ", "DEC_OBJ"]),
    ("s", &["ONTIME", "LIVETIME", "TSTART", "TSTOP"]),
];

/// What a run must meet to be taken.
#[derive(Clone, Debug, Default)]
pub(crate) struct RunCuts {
    pub zenith_max: Option<Angle>,
    pub cuts: Vec<Cut>,
}

impl RunCuts {
    pub fn is_empty(&self) -> bool {
        self.zenith_max.is_none() && self.cuts.is_empty()
    }

    /// Whether the user has said which qualities will do.
    pub fn decide_quality(&self) -> bool {
        self.cuts.iter().any(|cut| cut.column().eq_ignore_ascii_case("QUALITY"))
    }

    /// Whether each row of an observation index meets them.
    pub fn keep(&self, runs: &Table) -> Result<Vec<bool>> {
        let mut kept = match self.zenith_max {
            Some(most) => zenith_degrees(runs)?.iter().map(|&deg| deg <= most.deg()).collect(),
            None => vec![true; runs.n_rows()],
        };
        for cut in &self.cuts {
            kept.iter_mut().zip(cut.keeps(runs)?).for_each(|(kept, meets)| *kept &= meets);
        }
        Ok(kept)
    }

    /// Whether the run with this header of events meets them.
    pub fn keep_header(&self, header: &Meta) -> Result<bool> {
        let column = |(key, value): (&str, &Value)| {
            let column = match (value.as_f64(), value.as_str(), value.as_bool()) {
                (Some(number), ..) => Column::new(key, vec![number]),
                (_, Some(text), _) => Column::new(key, vec![text]),
                (.., flag) => Column::new(key, vec![flag?]),
            };
            let unit =
                UNITS.iter().find(|(_, keys)| keys.contains(&key)).map_or("", |found| found.0);
            Some(column.with_unit(unit))
        };
        let mut row = Table::default();
        header.iter().filter_map(column).for_each(|column| row.set(column));
        Ok(self.keep(&row)?.contains(&true))
    }
}

/// `ZEN_PNT`, or else the complement of `ALT_PNT`.
pub(crate) fn zenith_degrees(runs: &Table) -> Result<Vec<f64>> {
    let degrees = |name| runs.column(name).map(|column| numbers_in(column, &Unit::known("deg")));
    match (degrees("ZEN_PNT"), degrees("ALT_PNT")) {
        (Some(zenith), _) => zenith,
        (_, Some(altitude)) => Ok(altitude?.iter().map(|deg| 90.0 - deg).collect()),
        _ => Err(error!(Missing, "it has neither ZEN_PNT nor ALT_PNT")
            .with_remedy("add one, or do not cut on the zenith angle")
            .with_setting("zenith_max")),
    }
}
