//! What a reduction must learn from all its runs before it can reduce any.

use crate::Result;
use crate::base::message;
use crate::data::survey::{Findings, Survey};
use crate::geometry::time::Time;
use crate::instrument::observations::Observation;

/// The time bins and the sources of all runs, as far as they have been needed and found.
#[derive(Default)]
pub struct Overview {
    time_bins: Option<Vec<(Time, Time)>>,
    is_background: Option<Vec<bool>>,
    /// Only the machine that sought the sources has these.
    pub(super) findings: Option<Findings>,
}

impl Overview {
    /// Bytes for another process of the same version.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        message::encode(&(&self.time_bins, &self.is_background))
    }

    /// From those bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (time_bins, is_background) = message::decode(bytes)?;
        Ok(Self { time_bins, is_background, findings: None })
    }

    pub(super) fn time_bins(
        &mut self,
        find: impl FnOnce() -> Result<Vec<(Time, Time)>>,
    ) -> Result<Vec<(Time, Time)>> {
        let bins = self.time_bins.take().map_or_else(find, Ok)?;
        Ok(self.time_bins.insert(bins).clone())
    }

    /// The survey with its sources, which are sought in the runs unless they are known.
    pub(super) fn completed(&mut self, mut survey: Survey, runs: &[Observation]) -> Result<Survey> {
        match &self.is_background {
            Some(known) if known.len() == survey.is_background.as_slice().len() => {
                survey.is_background.as_slice_mut().copy_from_slice(known);
            }
            Some(_) => return Err(message::damaged()),
            None => {
                self.findings = Some(survey.find_sources(runs)?);
                self.is_background = Some(survey.is_background.as_slice().to_vec());
            }
        }
        Ok(survey)
    }
}
