//! The responses that depend only on the offset.

use super::{Place, ReductionSteps};
use crate::base::limits::array_len;
use crate::base::workers::checkpoint;
use crate::data::extract::samples::RegionSamples;
use crate::data::survey::{Field, above_peak};
use crate::geometry::axis::EnergyAxis;
use crate::instrument::irf::Coverage;
use crate::instrument::observations::SafeRange;
use crate::{Angle, Energy, Result};
use rayon::prelude::*;

/// Tables are linear between offsets some 0.5° apart. The area is followed more finely than the
/// shapes are.
const AREA_STEPS_PER_DEG: f64 = 100.0;
const SHAPE_STEPS_PER_DEG: f64 = 10.0;

/// Gives some values at a true energy and an offset, which are all 0 if they are unknown.
type RowAt<'a> = dyn Fn(Energy, Angle) -> Result<Vec<f64>> + Sync + 'a;

impl ReductionSteps {
    /// The effective area at some true energies, times the part of the PSF within a radius if one
    /// is given. It is 0 where it is unknown.
    pub fn area_cm2(
        &self,
        place: &Place,
        energies: &[Energy],
        psf_radius: Option<Angle>,
    ) -> Result<Vec<f32>> {
        let psf = psf_radius.map(|radius| self.instrument.psf().map(|psf| (psf, radius)));
        let psf = psf.transpose()?;
        let row_at = |energy, offset| {
            let contained = psf.map_or(1.0, |(psf, radius)| {
                psf.held(energy, offset).map_or(0.0, |(profile, _)| profile.containment(radius))
            });
            Ok(vec![contained * self.known_area_cm2(energy, offset)?])
        };
        let by_share = |_, _| Ok(1.0);
        self.tabulate(place, energies, (1, AREA_STEPS_PER_DEG), &row_at, &by_share)
    }

    /// The chance of each reconstructed bin, at some true energies.
    pub fn dispersion(
        &self,
        place: &Place,
        energies: &[Energy],
        energy: &EnergyAxis,
    ) -> Result<Vec<f32>> {
        self.shapes(place, energies, energy.nbin(), &|at, offset| self.chances(at, offset, energy))
    }

    /// The density of the reconstructed over the true energy between some edges of that ratio.
    pub fn migration(&self, place: &Place, energies: &[Energy], edges: &[f64]) -> Result<Vec<f32>> {
        // An axis of energy cannot start at 0.
        const LEAST_RATIO: f64 = 1e-6;
        let row_at = |at: Energy, offset| {
            let tev = edges.iter().map(|ratio| ratio.max(LEAST_RATIO) * at.tev()).collect();
            let chances = self.chances(at, offset, &EnergyAxis::from_edges_tev(tev)?)?;
            Ok(normalised(chances, edges, |low, high| high - low))
        };
        self.shapes(place, energies, edges.len().saturating_sub(1), &row_at)
    }

    /// The PSF's mean density per steradian between some radii, within which it is normalised.
    pub fn psf(&self, place: &Place, energies: &[Energy], radii_deg: &[f64]) -> Result<Vec<f32>> {
        let (psf, n_rings) = (self.instrument.psf()?, radii_deg.len().saturating_sub(1));
        let steradians = |inner: f64, outer: f64| {
            std::f64::consts::PI * (outer * outer - inner * inner).to_radians().to_radians()
        };
        let row_at = |energy, offset| {
            let densities = psf.ring_densities(energy, offset, radii_deg);
            let rings = densities.unwrap_or_else(|| vec![0.0; n_rings]).into_iter();
            let shares = rings.zip(radii_deg.windows(2));
            let shares = shares.map(|(density, ring)| density * steradians(ring[0], ring[1]));
            Ok(normalised(shares.collect(), radii_deg, steradians))
        };
        self.shapes(place, energies, n_rings, &row_at)
    }

    /// Whether each reconstructed bin meets some rules, with the responses at an offset.
    pub fn safe_bins(
        &self,
        rules: SafeRange,
        offset: Angle,
        energy: &EnergyAxis,
    ) -> Result<Vec<bool>> {
        rules.checked()?.mask(&self.instrument, offset, energy)
    }

    /// Whether each reconstructed bin lies above the peak of the background's spectrum.
    pub fn above_background_peak(&self, energy: &EnergyAxis) -> Result<Vec<bool>> {
        above_peak(self.instrument.background()?, energy)
    }

    fn known_area_cm2(&self, energy: Energy, offset: Angle) -> Result<f64> {
        Ok(match self.instrument.aeff()?.held(energy, offset) {
            (_, Coverage::Empty) => 0.0,
            (cm2, _) => cm2,
        })
    }

    fn chances(&self, energy_true: Energy, offset: Angle, energy: &EnergyAxis) -> Result<Vec<f64>> {
        let about = vec![energy_true.tev() / 1.01, energy_true.tev() * 1.01];
        let is_needed = self.known_area_cm2(energy_true, offset)? > 0.0;
        let (matrix, _) = self.instrument.edisp()?.matrix_holding(
            offset,
            &EnergyAxis::from_edges_tev(about)?,
            energy,
            &[is_needed],
        )?;
        Ok(matrix.values().to_vec())
    }

    /// Over a region a shape counts by the area, which is exact for a source that fills it.
    fn shapes(
        &self,
        place: &Place,
        energies: &[Energy],
        row_len: usize,
        row_at: &RowAt<'_>,
    ) -> Result<Vec<f32>> {
        let by_area = |energy, offset| self.known_area_cm2(energy, offset);
        self.tabulate(place, energies, (row_len, SHAPE_STEPS_PER_DEG), row_at, &by_area)
    }

    fn tabulate(
        &self,
        place: &Place,
        energies: &[Energy],
        (row_len, steps_per_deg): (usize, f64),
        row_at: &RowAt<'_>,
        weight: &dyn Fn(Energy, Angle) -> Result<f64>,
    ) -> Result<Vec<f32>> {
        if row_len == 0 {
            return Err(error!(Argument, "the axis has no bin").with_remedy("give two edges"));
        }
        let rings = match place {
            Place::Pixels(image) => {
                let offsets_deg = Field::new((**image).clone(), self.pointing).offsets_deg;
                let mut values =
                    vec![0.0; array_len(&[energies.len(), row_len, offsets_deg.len()])?];
                let planes = values.par_chunks_mut(row_len * offsets_deg.len()).zip(energies);
                planes.try_for_each(|(planes, &energy)| {
                    spread(&offsets_deg, steps_per_deg, &|offset| row_at(energy, offset), planes)
                })?;
                return Ok(values);
            }
            Place::Center(region) => vec![(self.pointing.separation(region.center()), 1.0)],
            Place::Region(region) => RegionSamples::new(region)?.rings(self.pointing),
        };

        let mut values = Vec::with_capacity(array_len(&[energies.len(), row_len])?);
        for &energy in energies {
            checkpoint();
            let (mut sums, mut total) = (vec![0.0; row_len], 0.0);
            for &(offset, share) in &rings {
                let weight = if rings.len() == 1 { 1.0 } else { share * weight(energy, offset)? };
                let row = row_at(energy, offset)?;
                sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
                total += weight;
            }
            values.extend(
                sums.iter().map(|sum| if total > 0.0 { (sum / total) as f32 } else { 0.0 }),
            );
        }
        Ok(values)
    }
}

/// Densities that integrate to 1, from each bin's share. All are 0 if the shares are.
fn normalised(mut shares: Vec<f64>, edges: &[f64], size: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let total: f64 = shares.iter().sum();
    for (share, bin) in shares.iter_mut().zip(edges.windows(2)).filter(|_| total > 0.0) {
        *share /= total * size(bin[0], bin[1]);
    }
    shares
}

/// Fills a plane for each value of a row, between rows at evenly spaced offsets. A pixel that is
/// off the sky keeps its 0.
fn spread(
    offsets_deg: &[f64],
    steps_per_deg: f64,
    row_at: &dyn Fn(Angle) -> Result<Vec<f64>>,
    planes: &mut [f32],
) -> Result<()> {
    let farthest = offsets_deg.iter().copied().fold(0.0, f64::max);
    let row = |step: usize| {
        checkpoint();
        let row = row_at(Angle::from_deg(step as f64 / steps_per_deg))?;
        Ok(Some(row).filter(|row| row.iter().any(|&value| value != 0.0)))
    };
    let rows: Vec<Option<Vec<f64>>> =
        (0..(farthest * steps_per_deg) as usize + 2).map(row).collect::<Result<_>>()?;

    for (pixel, deg) in offsets_deg.iter().enumerate().filter(|(_, deg)| !deg.is_nan()) {
        let (step, beyond) = ((deg * steps_per_deg) as usize, (deg * steps_per_deg).fract());
        // An empty row is unknown, and must not dilute its neighbour.
        let (inner, outer) = match (&rows[step], &rows[step + 1]) {
            (Some(inner), Some(outer)) => (inner, outer),
            (Some(one), None) | (None, Some(one)) => (one, one),
            (None, None) => continue,
        };
        let slots = planes[pixel..].iter_mut().step_by(offsets_deg.len());
        for (slot, (low, high)) in slots.zip(inner.iter().zip(outer)) {
            *slot = (low + beyond * (high - low)) as f32;
        }
    }
    Ok(())
}
