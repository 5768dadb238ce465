//! A run's event file and its events, for those who take the steps of a reduction one by one.

use super::{EventBlock, Observation, Run};
use crate::files::fits::FitsReader;
use crate::files::table::Meta;
use crate::geometry::sky::SkyCoord;
use crate::geometry::time::Gti;
use crate::{Result, Warning, Warnings};
use std::path::Path;

/// An event file whose header has been checked as for any reduction.
pub struct OpenRun(Run);

/// The directions and the energies of the events that count.
pub struct SelectedEvents(pub(crate) EventBlock);

impl OpenRun {
    /// Opens a file with one table of events.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Observation::new(path.as_ref()).open().map(Self)
    }

    /// The whole file, which may also hold the responses.
    pub fn fits(&self) -> &FitsReader {
        self.0.events.fits()
    }

    /// The events' keywords.
    pub fn header(&self) -> &Meta {
        self.0.events.meta()
    }

    /// Where it pointed.
    pub fn pointing(&self) -> SkyCoord {
        self.0.pointing
    }

    /// Its good times, if they are known.
    pub fn gti(&self) -> Option<&Gti> {
        self.0.gti.as_ref()
    }

    /// The live time over the on time.
    pub fn live_fraction(&self) -> f64 {
        self.0.time.livetime() / self.0.time.ontime()
    }

    /// What was doubtful in its header.
    pub fn warnings(&self) -> &[Warning] {
        &self.0.warnings
    }

    /// The events in its good times, and also in those of a selection if one is given.
    pub fn events(&self, selection: Option<&Gti>) -> Result<(SelectedEvents, Warnings)> {
        let shift = match (selection, self.gti()) {
            (None, _) => 0.0,
            (Some(selection), Some(own)) => (selection.epoch() - own.epoch()).seconds(),
            (Some(_), None) => {
                let refusal =
                    error!(Missing, "the run's times are not known, so none can be selected");
                return Err(self.0.located(refusal.with_remedy("add a GTI table")));
            }
        };
        let on_own_clock = |(selection, own): (&Gti, &Gti)| {
            let seconds = selection.seconds().iter();
            Gti::from_seconds(own.epoch(), seconds.map(|span| (span.0 + shift, span.1 + shift)))
        };
        let selection = selection.zip(self.gti()).map(on_own_clock).transpose()?;

        let (mut kept, mut warnings) = (EventBlock::default(), Warnings::new());
        self.0.for_each_block(&mut warnings, |block| {
            let counts = |&row: &usize| {
                block.is_selected(row, self.gti()) && block.is_selected(row, selection.as_ref())
            };
            for row in (0..block.ra.len()).filter(counts) {
                kept.ra.push(block.ra[row]);
                kept.dec.push(block.dec[row]);
                kept.energy_tev.push(block.energy_tev[row]);
            }
        })?;
        Ok((SelectedEvents(kept), warnings))
    }
}

impl SelectedEvents {
    /// From positions in the ICRS, in degrees, and energies in TeV.
    pub fn new(ra: Vec<f64>, dec: Vec<f64>, energy_tev: Vec<f64>) -> Result<Self> {
        if dec.len() != ra.len() || energy_tev.len() != ra.len() {
            return Err(error!(Mismatch, "the events' columns differ in length")
                .with_remedy("give a position and an energy for each"));
        }
        let mut block = EventBlock::default();
        (block.ra, block.dec, block.energy_tev) = (ra, dec, energy_tev);
        Ok(Self(block))
    }
}
