//! Sorting a run's events into the on and off regions.

use super::aperture::Aperture;
use crate::base::error::error;
use crate::base::unit::Unit;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::sky::{BATCH, Directions, Frame, Rotation, Vector, dot};
use crate::geometry::time::{Gti, TimeReference};
use crate::instrument::events::{EventList, numbers_in};
use crate::instrument::observations::Run;
use crate::{Energy, Result, Warning};

/// The counts in one selection of good times.
#[derive(Clone)]
pub(super) struct Counts {
    pub n_on: Vec<f64>,
    pub n_off: Vec<f64>,
}

/// An event in one of the regions.
struct Hit {
    row: usize,
    bin: usize,
    is_on: bool,
}

pub(super) struct Counter<'a> {
    pub run: &'a Run,
    pub energy: &'a EnergyAxis,
    pub aperture: &'a Aperture,
    pub off_regions: &'a [Rotation],
}

impl Counter<'_> {
    /// Reads the events once, in blocks, and counts them for each selection from the run's good
    /// times. A selection is `None` for a run whose times are not known.
    pub fn count(
        &self,
        selections: &[Option<Gti>],
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Counts>> {
        let (file, zeros) = (&self.run.events, vec![0.0; self.energy.nbin()]);
        let mut counts = vec![Counts { n_on: zeros.clone(), n_off: zeros }; selections.len()];
        let columns =
            ["RA", "DEC", "ENERGY"].into_iter().chain(self.run.gti.as_ref().map(|_| "TIME"));
        let mut n_outside = 0;
        for block in file.blocks(columns.map(str::to_owned).collect()) {
            let block = block?;
            let hits = self.hits(&block).map_err(|error| file.located(error))?;
            let times = self.times(&block).map_err(|error| file.located(error))?;
            if let Some(gti) = &self.run.gti {
                n_outside += times.iter().filter(|&&time| !gti.contains_seconds(time)).count();
            }
            for (counts, selection) in counts.iter_mut().zip(selections) {
                let is_selected = |hit: &&Hit| {
                    selection.as_ref().is_none_or(|gti| gti.contains_seconds(times[hit.row]))
                };
                for hit in hits.iter().filter(is_selected) {
                    let spectrum = if hit.is_on { &mut counts.n_on } else { &mut counts.n_off };
                    spectrum[hit.bin] += 1.0;
                }
            }
        }
        let n_events = file.hdu().n_rows();
        if n_outside * 100 > n_events {
            let doubt = file.located(error!(Mismatch, "{n_outside} of {n_events} events are outside the good time intervals, and are not counted";
                "check that TIME and the GTI table count from the epochs that they state"));
            if n_outside == n_events {
                return Err(doubt);
            }
            warnings.push(doubt.into());
        }
        Ok(counts)
    }

    /// In seconds since the epoch of the good times; empty if there are none.
    fn times(&self, block: &EventList) -> Result<Vec<f64>> {
        let Some(gti) = &self.run.gti else { return Ok(Vec::new()) };
        let column = block.table().require("TIME")?;
        if column.shape() != Some(&[]) {
            return Err(
                column.located(error!(Format, "it holds arrays"; "give one value per event"))
            );
        }
        let reference = TimeReference::from_header(block.table().meta())?
            .unwrap_or_else(|| TimeReference::new(gti.epoch()));
        let shift = (reference.epoch() - gti.epoch()).seconds();
        Ok(reference
            .seconds(column)?
            .into_iter()
            .map(|time| within_rounding(time + shift, gti))
            .collect())
    }

    fn hits(&self, block: &EventList) -> Result<Vec<Hit>> {
        let [ra, dec, tev] = [("RA", "deg"), ("DEC", "deg"), ("ENERGY", "TeV")]
            .map(|(name, unit)| numbers_in(block.table().require(name)?, &Unit::known(unit)));
        let (ra, dec, tev) = (ra?, dec?, tev?);
        let footprint = &self.aperture.footprint;
        let (inside, center) =
            (footprint.tester(Frame::Icrs), footprint.center().vector_in(Frame::Icrs));
        let pointing = self.run.pointing.vector_in(Frame::Icrs);
        // All the regions lie in one ring about the pointing, which most events miss.
        let offset = self.run.pointing.separation(footprint.center()).rad();
        let reach = footprint.reach().rad() + 1e-6;
        let ring =
            (offset + reach).min(std::f64::consts::PI).cos()..=(offset - reach).max(0.0).cos();
        let turned_back: Vec<Rotation> = self.off_regions.iter().map(Rotation::inverse).collect();
        let mut hits = Vec::new();
        for (batch, (ra, dec)) in ra.chunks(BATCH).zip(dec.chunks(BATCH)).enumerate() {
            let directions = Directions::from_lon_lat(ra, dec, Frame::Icrs);
            for index in
                (0..ra.len()).filter(|&index| ring.contains(&dot(directions.get(index), pointing)))
            {
                let (row, event) = (batch * BATCH + index, directions.get(index));
                let energy = Energy::from_tev(tev[row]);
                let Some(bin) = self.energy.bin_index(energy) else { continue };
                let least_cos = self.aperture.cut(energy).map_or(reach, |cut| cut.rad()).cos();
                let belongs = |event: Vector| dot(event, center) >= least_cos && inside(event);
                let is_on = belongs(event);
                if is_on || turned_back.iter().any(|back| belongs(back.apply(event))) {
                    hits.push(Hit { row, bin, is_on });
                }
            }
        }
        Ok(hits)
    }
}

/// Takes an event in the second after a good interval for that interval's last: H.E.S.S. rounds
/// the ends of its runs down to whole seconds.
fn within_rounding(time: f64, gti: &Gti) -> f64 {
    let begun = &gti.seconds()[..gti.seconds().partition_point(|interval| interval.0 <= time)];
    match begun.last() {
        Some(&(_, stop)) if time < stop + 1.0 => time.min(stop.next_down()),
        _ => time,
    }
}
