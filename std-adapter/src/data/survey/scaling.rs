//! A background adjusted to the counts outside the exclusion.

use crate::files::text::cell::rounded;
use crate::geometry::axis::EnergyAxis;
use crate::map::{Map, WcsGeom};
use crate::{Error, Result, Setting};
use gammakit_core::numeric::bisect;

/// Fewer counts than this set no norm, and fewer than the second set one that is over 10% unsure.
const LEAST_COUNTS: f64 = 10.0;
const AMPLE_COUNTS: f64 = 100.0;
const MOST_TILT: f64 = 5.0;

/// The factor `norm × (E / 1 TeV)^−tilt`.
#[derive(Clone, Copy)]
pub(crate) struct Scaling {
    pub norm: f64,
    pub tilt: f64,
}

/// The sums in one energy bin over the pixels that hold only background.
pub(crate) struct OffBin {
    ln_tev: f64,
    pub counts: f64,
    pub expected: f64,
}

impl OffBin {
    pub fn per_bin(
        energy: &EnergyAxis,
        counts: &Map<WcsGeom, f32>,
        expected: &Map<WcsGeom, f32>,
        is_off: &[bool],
    ) -> Vec<Self> {
        let n_pixels = is_off.len() / energy.nbin();
        let sum = |map: &Map<WcsGeom, f32>, bin: usize| {
            let plane = bin * n_pixels..(bin + 1) * n_pixels;
            let values = map.as_slice()[plane.clone()].iter().zip(&is_off[plane]);
            values.map(|(&value, &is_off)| if is_off { f64::from(value) } else { 0.0 }).sum()
        };
        let of_bin = |(bin, center): (usize, crate::Energy)| Self {
            ln_tev: center.tev().ln(),
            counts: sum(counts, bin),
            expected: sum(expected, bin),
        };
        energy.centers().enumerate().map(of_bin).collect()
    }
}

impl Scaling {
    pub const NONE: Self = Self { norm: 1.0, tilt: 0.0 };

    /// The factor of the greatest Poisson likelihood, and what is doubtful about it.
    ///
    /// For any tilt, the best norm matches the total. The best tilt then matches the mean of `ln E`.
    pub fn fitted(sums: &[OffBin], with_tilt: bool) -> Result<(Self, Option<Error>)> {
        const REMEDY: &str = "exclude less, or widen the map or the energy range";
        let n_counts: f64 = sums.iter().map(|bin| bin.counts).sum();
        if n_counts < LEAST_COUNTS {
            return Err(error!(
                NoBackground,
                "only {n_counts} safe counts lie outside the exclusion, \
                 too few to scale the background by"
            )
            .with_remedy(REMEDY));
        }
        let has_slope = sums.iter().filter(|bin| bin.expected > 0.0).count() > 1;
        let tilt = if with_tilt && has_slope { best_tilt(sums, n_counts)? } else { 0.0 };
        let scaling = Self { norm: n_counts / moments(sums, tilt).0, tilt };

        let ratio = n_counts / moments(sums, 0.0).0;
        let doubt = if n_counts < AMPLE_COUNTS {
            let percent = rounded(100.0 / n_counts.sqrt(), 2);
            Some(
                error!(
                    NoBackground,
                    "only {n_counts} safe counts lie outside the exclusion, so the \
                     background's norm is unsure by {percent}%"
                )
                .with_remedy(REMEDY),
            )
        } else if !(0.5..2.0).contains(&ratio) {
            Some(
                error!(
                    Mismatch,
                    "the counts outside the exclusion are {} times the background response's",
                    rounded(ratio, 3)
                )
                .with_remedy(
                    "check the response's unit, the run's quality, and \
                     that every source is excluded",
                ),
            )
        } else {
            None
        };
        Ok((scaling, doubt))
    }

    pub fn at(self, energy: crate::Energy) -> f64 {
        self.norm * energy.tev().powf(-self.tilt)
    }

    pub fn apply(self, energy: &EnergyAxis, background: &mut Map<WcsGeom, f32>) {
        let n_pixels = background.as_slice().len() / energy.nbin();
        for (plane, center) in background.as_slice_mut().chunks_mut(n_pixels).zip(energy.centers())
        {
            let factor = self.at(center) as f32;
            plane.iter_mut().for_each(|counts| *counts *= factor);
        }
    }
}

/// The expected counts at a norm of 1, and their mean `ln E`, which falls as the tilt rises.
fn moments(sums: &[OffBin], tilt: f64) -> (f64, f64) {
    let expected = |bin: &OffBin| bin.expected * (-tilt * bin.ln_tev).exp();
    let total: f64 = sums.iter().map(expected).sum();
    (total, sums.iter().map(|bin| expected(bin) * bin.ln_tev).sum::<f64>() / total)
}

fn best_tilt(sums: &[OffBin], n_counts: f64) -> Result<f64> {
    let mean = sums.iter().map(|bin| bin.counts * bin.ln_tev).sum::<f64>() / n_counts;
    let (low, high) = (-MOST_TILT, MOST_TILT);
    if !(moments(sums, high).1..moments(sums, low).1).contains(&mean) {
        return Err(error!(
            Convergence,
            "no tilt within ±{MOST_TILT} fits the background to the counts outside the exclusion"
        )
        .with_remedy("only scale it")
        .with_setting(Setting::to("background", "scale")));
    }
    Ok(bisect((low, high), 48, |tilt| moments(sums, tilt).1 <= mean))
}
