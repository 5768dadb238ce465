//! The search in one band of energies.
//!
//! While all is quiet, it compares the counts with the baseline. After an alert the flare's own level
//! is the one to beat, and that level is measured anew when it falls.

use super::bins::radius_of;
use super::search::{Hull, Steady, Stretch};
use super::snapshot::stored;
use crate::Real;
use crate::response::BinRates;

pub(super) const MAX_BANDS: usize = 3;
/// Each band has at most this part of the background of the one before.
const BACKGROUND_STEP: f64 = 0.125;

/// The test statistic at which a flare has fallen to a new level. A false fall costs little.
const FALL_TS: f64 = 12.0;
/// A fall is gathered from the steps that stay under this part of the level.
const FALLEN_SHARE: f64 = 0.75;
/// A flare is over after a lull of this many times its length.
const LULL_LENGTHS: u32 = 4;
/// The step after an alert has no level to beat, but may show this many times the alert's excess.
const OUTSHINES: f64 = 10.0;

/// The chance that noise passes a threshold `h` in a step is `CROSSINGS √h e^(−h/2)` when steps have
/// many counts, and half that at `SPARSE_COUNTS` on counts a step. The form is that of a Gaussian
/// random walk. The two numbers are from the simulation in `docs/monitor.md`.
const CROSSINGS: f64 = 0.08;
const SPARSE_COUNTS: f64 = 0.03;

/// A flare that has been announced.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Flare<T> {
    /// How long it lasted up to its last alert or fall. Then came `level`, and then `dip`.
    pub millis: u32,
    pub level: Stretch<T>,
    pub dip: Stretch<T>,
    pub announced_excess: T,
}

stored!(Flare<T> { millis, level, dip, announced_excess });

/// The bins from `first_bin` up.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Band<T> {
    pub first_bin: usize,
    /// The response's counts in a live second.
    pub signal: T,
    pub background: T,
    /// The on and off counts before the open step, wrapping.
    pub counted: [u32; 2],
    pub hull: Hull<T>,
    pub flare: Flare<T>,
    /// The recent steps, which give the mean on counts of one.
    pub recent: Stretch<T>,
}

stored!(Band<T> { first_bin, signal, background, counted, hull, flare, recent });

impl<T: Real> Band<T> {
    /// Lays out all the bins, and then ever higher thresholds. Gives the number of bands.
    pub fn lay_out(bands: &mut [Self; MAX_BANDS], rates: &[BinRates<T>]) -> u8 {
        let sums = |first_bin| {
            let used = rates.iter().skip(first_bin).filter(|bin| radius_of(bin).is_some());
            used.fold([T::ZERO; 2], |[signal, background], bin| {
                [signal + bin.signal, background + bin.background.unwrap_or(T::ZERO)]
            })
        };
        // Where the response knows no background, the signal stands in for its spectrum.
        let is_known = sums(0)[1] > T::ZERO;
        let (mut n_bands, mut most) = (0, T::INFINITY);
        for first_bin in 0..rates.len() {
            let [signal, background] = sums(first_bin);
            let size = if is_known { background } else { signal };
            if let Some(band) = bands.get_mut(usize::from(n_bands)).filter(|_| size <= most) {
                (band.first_bin, band.signal, band.background) = (first_bin, signal, background);
                n_bands += 1;
                most = if size > T::ZERO { size * T::of(BACKGROUND_STEP) } else { -T::ONE };
            }
        }
        n_bands
    }

    /// The test statistic that noise passes so often a day, in steps of `tick` microseconds.
    pub fn threshold(&mut self, step: &Stretch<T>, tick: u64, per_day: T) -> T {
        self.recent = self.recent.plus(step).forgetting();
        // The added count errs on the safe side while there are few.
        let seconds = T::of_u64(tick) / T::of(1e6);
        let counts = (self.recent.on() + T::ONE) * seconds / self.recent.seconds.max(seconds);
        let looks = T::of(86_400.0) / seconds * counts / (counts + T::of(SPARSE_COUNTS));
        // Solves h − ln h = level.
        let level = (T::TWO * (T::of(CROSSINGS) * looks / per_day).ln()).max(T::of(6.0));
        level + (level + T::of(3.4)).ln()
    }

    /// Takes a step while no flare goes on, and gives the best stretch that passes the threshold.
    pub fn search(
        &mut self,
        step: Stretch<T>,
        baseline: Steady<T>,
        threshold: T,
    ) -> Option<(Stretch<T>, T)> {
        self.hull.push(step, baseline);
        self.hull.drop_below(baseline);
        self.hull.best(&|_, after| baseline.ts_beyond_doubt(after, threshold))
    }

    /// The same during a flare.
    pub fn follow_flare(
        &mut self,
        step: Stretch<T>,
        baseline: Steady<T>,
        threshold: T,
    ) -> Option<(Stretch<T>, T)> {
        let is_first = self.flare.level.millis == 0;
        if is_first && baseline.excess(&step) > T::of(OUTSHINES) * self.flare.announced_excess {
            return baseline.ts_beyond_doubt(&step, threshold).map(|ts| (step, ts));
        }
        self.hull.push(step, Steady::CLOCK);
        if self.flare.add(step, baseline) {
            self.hull.clear();
            self.hull.push(self.flare.level, Steady::CLOCK);
        }

        // The excess must rise, which a changing background does not fake. The error of the old level
        // is Gaussian there, so the on counts must also rise by their exact test.
        self.hull.best(&|before, after| {
            let over_level = baseline.raised_to(before).ts_beyond_doubt(after, threshold)?;
            let (old, new) = (baseline.rate_variance(before), baseline.rate_variance(after));
            let ts = (over_level * new / (new + old)).min(after.ts_over_field(before));
            (ts >= threshold).then_some(ts)
        })
    }

    /// The level starts after the alert: the steps up to it may have been lit only in part.
    pub fn start_flare(&mut self, millis: u32, announced_excess: T) {
        self.flare = Flare { millis, announced_excess, ..Flare::default() };
        self.hull.clear();
    }
}

impl<T: Real> Flare<T> {
    /// Adds a step, and says whether the flare has fallen to a new level.
    fn add(&mut self, step: Stretch<T>, baseline: Steady<T>) -> bool {
        let dip = self.dip.plus(&step);
        let is_low = baseline.excess(&dip) * self.level.seconds
            < T::of(FALLEN_SHARE) * baseline.excess(&self.level) * dip.seconds;
        let has_fallen = is_low && self.level.ts_over(&dip) >= T::of(FALL_TS);
        (self.level, self.dip) = if has_fallen {
            self.millis = self.millis.saturating_add(self.level.millis);
            (dip, Stretch::default())
        } else if is_low {
            (self.level, dip)
        } else {
            (self.level.plus(&dip), Stretch::default())
        };
        has_fallen
    }

    /// All that came since the last alert or fall.
    pub fn lately(&self) -> Stretch<T> {
        self.level.plus(&self.dip)
    }

    /// Whether it has long been below half the threshold in σ.
    pub fn is_over(&self, baseline: Steady<T>, threshold: T) -> bool {
        let lull = self.lately();
        lull.millis / LULL_LENGTHS >= self.millis
            && baseline.ts_from(&lull, T::of(0.25) * threshold).is_none()
    }
}
