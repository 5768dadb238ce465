//! The counts that the background response predicts in the on region.

use super::aperture::Aperture;
use super::samples::RegionSamples;
use crate::Result;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::sky::Frame;
use crate::instrument::observations::RunBackground;
use gammakit_core::sky::cone_solid_angle;

/// The parts into which the on region's background is cut to sum it.
pub(super) struct BackgroundSum<'a> {
    energy: &'a EnergyAxis,
    /// The bins, split where a `RAD_MAX` cut changes, and the region's solid angle in each piece.
    pieces: EnergyAxis,
    solid_angles: Vec<f64>,
    /// Where the rate is taken.
    pub directions: Vec<[f64; 3]>,
}

impl<'a> BackgroundSum<'a> {
    pub fn new(aperture: &Aperture, energy: &'a EnergyAxis) -> Result<Self> {
        let footprint = &aperture.footprint;
        if aperture.cuts.is_empty() {
            return Ok(Self {
                energy,
                pieces: energy.clone(),
                solid_angles: vec![footprint.solid_angle(); energy.nbin()],
                directions: RegionSamples::new(footprint)?.directions().to_vec(),
            });
        }
        let steps = aperture.cuts.iter().filter(|cut| energy.bin_index(cut.0).is_some());
        let is_new =
            |tev: &f64| energy.edges_tev().iter().all(|edge| (tev / edge - 1.0).abs() > 1e-6);
        let mut edges: Vec<f64> = steps.map(|cut| cut.0.tev()).filter(is_new).collect();
        edges.extend(energy.edges_tev());
        edges.sort_by(f64::total_cmp);
        let pieces = EnergyAxis::from_edges_tev(edges)?;
        let cones =
            pieces.centers().map(|center| aperture.cut(center).map_or(0.0, cone_solid_angle));
        // A cut is a small circle, over which the rate's slope averages out.
        let directions = vec![footprint.center().vector_in(Frame::Icrs)];
        Ok(Self { energy, solid_angles: cones.collect(), pieces, directions })
    }

    /// The counts in each bin; NaN where the response has no value in some part of the region.
    pub fn counts(&self, background: &RunBackground<'_>) -> Vec<f64> {
        let (mut summed, mut per_sr) =
            (vec![0.0; self.pieces.nbin()], vec![0.0; self.pieces.nbin()]);
        for &direction in &self.directions {
            background.counts_per_sr(direction, &self.pieces, &mut per_sr);
            summed.iter_mut().zip(&per_sr).for_each(|(sum, added)| *sum += added);
        }
        let mut counts = vec![0.0; self.energy.nbin()];
        for ((center, sum), solid_angle) in
            self.pieces.centers().zip(summed).zip(&self.solid_angles)
        {
            if let Some(bin) = self.energy.bin_index(center) {
                counts[bin] += sum / self.directions.len() as f64 * solid_angle;
            }
        }
        counts
    }
}
