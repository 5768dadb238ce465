//! The runs that an analysis has taken so far.

use super::Observation;
use crate::Result;
use crate::geometry::time::Gti;
use std::collections::{HashMap, HashSet};

/// Keeps a run from counting twice, and names the parts of one that comes in several files.
#[derive(Clone, Debug, Default)]
pub struct UsedRuns {
    /// The good times under each `OBS_ID`, where they are known.
    times: HashMap<String, Option<Gti>>,
    /// The names given out, as a file system might confuse them.
    taken: HashSet<String>,
}

impl UsedRuns {
    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes a run by its name and good times, and gives a name that no other has: `7` for the
    /// first part of run 7, and `7_2` for the second.
    ///
    /// It is an error if the name was given before, unless the times are known not to overlap.
    pub fn admit(&mut self, run: &Observation, name: &str, gti: Option<&Gti>) -> Result<String> {
        let times = match (self.times.get(name), gti) {
            (None, _) => gti.cloned(),
            (Some(Some(before)), Some(gti)) if are_apart(before, gti) => Some(before.union(gti)),
            _ => {
                let refusal = error!(Argument, "OBS_ID {name} was given before")
                    .with_remedy("give each run once, or in files whose good times do not overlap");
                return Err(run.located(refusal));
            }
        };
        self.times.insert(name.to_owned(), times);

        let plain =
            |name: &str| name.replace(|c: char| !c.is_ascii_alphanumeric(), "_").to_lowercase();
        let (mut unique, mut part) = (name.to_owned(), 1);
        while !self.taken.insert(plain(&unique)) {
            part += 1;
            unique = format!("{name}_{part}");
        }
        Ok(unique)
    }

    /// How many were admitted.
    pub fn count(&self) -> usize {
        self.taken.len()
    }
}

/// The parts of a run may share the second to which their ends were rounded.
fn are_apart(a: &Gti, b: &Gti) -> bool {
    let shorter = a.time_sum().seconds().min(b.time_sum().seconds());
    a.overlap(b).seconds() <= (0.01 * shorter).min(1.0)
}
