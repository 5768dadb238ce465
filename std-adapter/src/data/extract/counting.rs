//! Sorting a run's events into the on and off regions.

use super::aperture::Aperture;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::sky::{BATCH, Directions, Frame, Rotation, SkyCoord, Vector, dot};
use crate::geometry::time::Gti;
use crate::instrument::observations::{EventBlock, Run};
use crate::{Energy, Result, Warnings};

/// The counts in one selection of good times.
#[derive(Clone)]
pub(super) struct Counts {
    pub n_on: Vec<f64>,
    pub n_off: Vec<f64>,
}

impl Counts {
    fn none(energy: &EnergyAxis) -> Self {
        Self { n_on: vec![0.0; energy.nbin()], n_off: vec![0.0; energy.nbin()] }
    }

    fn add(&mut self, hit: &Hit) {
        let spectrum = if hit.is_on { &mut self.n_on } else { &mut self.n_off };
        spectrum[hit.bin] += 1.0;
    }
}

/// An event in one of the regions.
struct Hit {
    row: usize,
    bin: usize,
    is_on: bool,
}

pub(super) struct Counter<'a> {
    pub pointing: SkyCoord,
    pub energy: &'a EnergyAxis,
    pub aperture: &'a Aperture,
    pub off_regions: &'a [Rotation],
}

impl Counter<'_> {
    /// Reads the events once, in blocks, and counts them for each selection from the run's good
    /// times. A selection is `None` for a run whose times are not known.
    pub fn count(
        &self,
        run: &Run,
        selections: &[Option<Gti>],
        warnings: &mut Warnings,
    ) -> Result<Vec<Counts>> {
        let mut counts = vec![Counts::none(self.energy); selections.len()];
        run.for_each_block(warnings, |block| {
            let hits = self.hits(block);
            for (counts, selection) in counts.iter_mut().zip(selections) {
                for hit in hits.iter().filter(|hit| block.is_selected(hit.row, selection.as_ref()))
                {
                    counts.add(hit);
                }
            }
        })?;
        Ok(counts)
    }

    /// Counts events whatever their times.
    pub fn count_all(&self, block: &EventBlock) -> Counts {
        let mut counts = Counts::none(self.energy);
        self.hits(block).iter().for_each(|hit| counts.add(hit));
        counts
    }

    fn hits(&self, block: &EventBlock) -> Vec<Hit> {
        let EventBlock { ra, dec, energy_tev: tev, .. } = block;
        let footprint = &self.aperture.footprint;
        let (inside, center) =
            (footprint.tester(Frame::Icrs), footprint.center().vector_in(Frame::Icrs));
        let pointing = self.pointing.vector_in(Frame::Icrs);
        // All the regions lie in one ring about the pointing, which most events miss.
        let offset = self.pointing.separation(footprint.center()).rad();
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
        hits
    }
}
