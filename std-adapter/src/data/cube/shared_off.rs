//! Off counts that a cube's pixels share, as those of a ring background do.
//!
//! No file says so, but the counts do. Two independent Poisson numbers split their sum by chance, as
//! their acceptances say. Two neighbouring rings hold mostly the same events, and split it far more
//! evenly.

use super::{CubeBackground, CubeDataset, CubeMap};
use crate::Result;
use crate::model::SkyModel;
use gammakit_core::stats::OffSum;
use std::ops::Range;

impl CubeDataset {
    /// Whether neighbouring pixels have the same events among their off counts.
    pub(crate) fn shares_off_counts(&self) -> bool {
        let CubeBackground::OnOff { n_off, alpha, acceptance } = self.background() else {
            return false;
        };
        let (n_off, is_safe) = (n_off.as_slice(), self.mask_safe.as_slice());
        let off_acceptance =
            |bin: usize| f64::from(acceptance.as_slice()[bin] / alpha.as_slice()[bin]);
        let width = self.geom().npix()[0];
        let is_pair = |&bin: &usize| bin % width > 0 && is_safe[bin - 1] && is_safe[bin];

        let (mut sums, mut squares, mut variance, mut do_differ) = (0.0, 0.0, 0.0, false);
        for bin in (1..n_off.len()).filter(is_pair) {
            let (right, both) = (f64::from(n_off[bin]), f64::from(n_off[bin - 1] + n_off[bin]));
            let share = off_acceptance(bin) / (off_acceptance(bin - 1) + off_acceptance(bin));
            // For a binomial split this is on average their sum. At the edge of a field it is noisy.
            if (0.25..=0.75).contains(&share) {
                squares += (right - share * both).powi(2) / (share * (1.0 - share));
                sums += both;
                variance += 3.0 * both * (both - 1.0).max(0.0);
                do_differ |= n_off[bin - 1] != n_off[bin];
            }
        }
        // Expected counts are smooth too, but they are constant or not whole.
        let are_drawn = || do_differ && n_off.iter().all(|n| (n - n.round()).abs() < 0.01);
        squares < 0.8 * sums && sums - squares > 5.0 * variance.sqrt() && are_drawn()
    }

    /// What the on counts in some bins add to the variance of a source's score, and what the off
    /// counts do if all its pixels have the same.
    ///
    /// With the signal `s` and the background `b`, a pixel's excess has the weight `w = s / (b + s)`.
    /// The first is `Σ w s`, and the second is `(Σ w √(α b))²` in each energy bin.
    pub(crate) fn variances_with_shared_off(
        &self,
        source: &SkyModel,
        bins: Range<usize>,
    ) -> Result<[f64; 2]> {
        let CubeBackground::OnOff { n_off, alpha, acceptance } = self.background() else {
            return Ok([0.0; 2]);
        };
        let (footprint, mask) = (self.footprint(source)?, self.mask());
        let (window, n_pixels) = (&footprint.window, self.n_pixels());
        let at = |map: &CubeMap, bin: usize| f64::from(map.as_slice()[bin]);

        let (mut of_on, mut of_off) = (0.0, 0.0);
        for plane in bins {
            let signals = &footprint.counts[plane * window.len()..][..window.len()];
            let pixels = window.runs(self.geom()).flat_map(|run| run.in_window.zip(run.in_image));
            let cells =
                pixels.map(|(place, pixel)| (signals[place].abs(), plane * n_pixels + pixel));
            let used = cells.filter(|&(signal, bin)| signal > 0.0 && mask.as_slice()[bin]);

            // The acceptance has the background's shape without its noise.
            let measured: f64 = used.clone().map(|(_, bin)| at(alpha, bin) * at(n_off, bin)).sum();
            let norm = measured / used.clone().map(|(_, bin)| at(acceptance, bin)).sum::<f64>();
            let mut error = 0.0;
            for (signal, bin) in used.filter(|_| norm > 0.0) {
                let background = norm * at(acceptance, bin);
                let weight = signal / (background + signal);
                of_on += weight * signal;
                error += weight * (at(alpha, bin) * background).sqrt();
            }
            of_off += error * error;
        }
        Ok([of_on, of_off])
    }
}

/// A sum over pixels that share their off counts, with the same background from the counts of one.
///
/// Its error is right where the rings are all but the same, and too large where they lie far apart.
pub(super) fn counted_once(sum: OffSum, n_pixels: usize) -> OffSum {
    let n_pixels = n_pixels.max(1) as f64;
    let n_off = if sum.n_off > 0.0 { (sum.n_off / n_pixels).round().max(1.0) } else { 0.0 };
    OffSum { n_off, acceptance_off: sum.acceptance_off / n_pixels, ..sum }
}
