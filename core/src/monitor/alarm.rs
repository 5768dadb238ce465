//! Raising an alert on each clear rise, and holding alerts until they are taken.
//!
//! While all is quiet, the windows or the search compare the counts with the baseline. After an
//! alert the flare's own level is the one to beat, and that level is measured anew when it falls.

use super::report::Alert;
use super::search::{Hull, Steady, Stretch};
use super::snapshot::stored;
use crate::Real;

const QUEUE_LEN: usize = 4;

/// The test statistic at which a flare has fallen to a new level. A false fall costs little.
const FALL_TS: f64 = 12.0;
/// A fall is gathered from the steps that stay under this part of the level.
const FALLEN_SHARE: f64 = 0.75;
/// A flare that the search found is over after a lull of this many times its length.
const LULL_LENGTHS: u32 = 4;
/// The step after an alert has no level to beat, but may show this many times the alert's excess.
const OUTSHINES: f64 = 10.0;

/// Short stretches far outnumber long ones, and would use up the false alerts. So their test
/// statistic must be higher: by this much at no length, and by nothing from `LONG_STEPS` on.
const SHORT_HANDICAP: f64 = 6.0;
const LONG_STEPS: f64 = 32.0;

/// The chance that noise passes a threshold `h` in a step is `CROSSINGS √h e^(−h/2)` when steps have
/// many counts, and half that at `SPARSE_COUNTS` on counts a step. The form is that of a Gaussian
/// random walk. The two numbers are from the simulation in `docs/monitor.md`.
const CROSSINGS: f64 = 0.08;
const SPARSE_COUNTS: f64 = 0.03;

/// What makes an alert.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Trigger<T> {
    pub sigma: T,
    /// With this the search raises the alerts, and `sigma` is not used.
    pub false_alerts_per_day: Option<T>,
}

stored!(Trigger<T> { sigma, false_alerts_per_day });

/// A flare that has been announced.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Flare<T> {
    /// How long it lasted up to its last alert or fall. Then came `level`, and then `dip`.
    millis: u32,
    level: Stretch<T>,
    dip: Stretch<T>,
    announced_excess: T,
}

stored!(Flare<T> { millis, level, dip, announced_excess });

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Alarm<T> {
    trigger: Trigger<T>,
    hull: Hull<T>,
    flare: Option<Flare<T>>,
    /// The recent steps, which give the mean on counts of one.
    recent: Stretch<T>,
    /// Oldest first.
    waiting: [Alert<T>; QUEUE_LEN],
    n_waiting: u8,
}

stored!(Alarm<T> { trigger, hull, flare, recent, waiting, n_waiting });

impl<T: Real> Alarm<T> {
    pub fn new(trigger: Trigger<T>) -> Self {
        let (hull, recent) = Default::default();
        Self {
            trigger,
            hull,
            flare: None,
            recent,
            waiting: [Alert::BLANK; QUEUE_LEN],
            n_waiting: 0,
        }
    }

    pub fn uses_windows(&self) -> bool {
        self.trigger.false_alerts_per_day.is_none()
    }

    pub fn is_flaring(&self) -> bool {
        self.flare.is_some()
    }

    pub fn forget(&mut self) {
        self.flare = None;
        self.hull.clear();
    }

    /// The baseline, or the flare's level if that is higher.
    pub fn present_level(&self, baseline: Steady<T>) -> Steady<T> {
        self.flare.map_or(baseline, |flare| baseline.raised_to(&flare.level.plus(&flare.dip)))
    }

    /// Takes one step, of those that come every `tick` microseconds. Gives the stretch and the
    /// significance of a rise that calls for an alert.
    pub fn search(
        &mut self,
        step: Stretch<T>,
        baseline: Steady<T>,
        tick: u64,
        ends_slot: bool,
    ) -> Option<(Stretch<T>, T)> {
        let threshold = self.threshold(step, tick);
        let found = match self.flare {
            Some(flare) => self.follow_flare(flare, step, baseline, threshold, ends_slot),
            None => {
                self.hull.push(step, baseline);
                self.hull.drop_below(baseline);
                let above = |_: &_, after: &_| baseline.ts_from(after, threshold);
                if self.uses_windows() { None } else { self.hull.best(&above) }
            }
        };
        let (stretch, ts) = found?;
        if !self.uses_windows() {
            let steps = T::of_u64(stretch.micros()) / T::of_u64(tick);
            let shortness = (T::ONE - steps / T::of(LONG_STEPS)).max(T::ZERO);
            (ts >= threshold + T::of(SHORT_HANDICAP) * shortness).then_some(())?;
        }
        self.start_flare(stretch.millis, baseline.excess(&stretch));
        Some((stretch, ts.sqrt()))
    }

    /// Looks at the most significant window, and gives it back if it calls for an alert.
    ///
    /// A flare ends below half the threshold, so one that hovers around it is announced once.
    pub fn look_at_window(
        &mut self,
        best: Option<Alert<T>>,
        baseline: Steady<T>,
    ) -> Option<Alert<T>> {
        let mut best = best?;
        if let Some(flare) = self.flare {
            let is_new = flare.level.millis == 0;
            if best.significance < T::HALF * self.trigger.sigma && !is_new {
                self.flare = None;
            }
            return None;
        }
        (best.significance >= self.trigger.sigma).then_some(())?;
        if let Some((stretch, _)) = self.hull.best(&|_, after| baseline.ts_from(after, T::ONE)) {
            best.millis = stretch.millis;
        }
        let (n_on, n_off) = (T::of_u64(best.counts.n_on), T::of_u64(best.counts.n_off));
        self.start_flare(best.millis, n_on - baseline.alpha * n_off);
        Some(best)
    }

    /// Queues an alert, and says whether that cost an older one its place.
    pub fn queue(&mut self, alert: Alert<T>) -> bool {
        let is_full = usize::from(self.n_waiting) >= QUEUE_LEN;
        if is_full {
            self.take();
        }
        if let Some(free) = self.waiting.get_mut(usize::from(self.n_waiting)) {
            *free = alert;
            self.n_waiting += 1;
        }
        is_full
    }

    #[inline]
    pub fn take(&mut self) -> Option<Alert<T>> {
        self.n_waiting = self.n_waiting.checked_sub(1)?;
        let [oldest, second, third, fourth] = self.waiting;
        self.waiting = [second, third, fourth, Alert::BLANK];
        Some(oldest)
    }

    /// The test statistic that makes an alert.
    fn threshold(&mut self, step: Stretch<T>, tick: u64) -> T {
        let Some(per_day) = self.trigger.false_alerts_per_day else {
            return self.trigger.sigma * self.trigger.sigma;
        };
        self.recent = self.recent.plus(&step).forgetting();
        // The added count errs on the safe side while there are few.
        let seconds = T::of_u64(tick) / T::of(1e6);
        let counts = (self.recent.on() + T::ONE) * seconds / self.recent.seconds.max(seconds);
        let looks = T::of(86_400.0) / seconds * counts / (counts + T::of(SPARSE_COUNTS));
        // Solves h − ln h = level.
        let level = (T::TWO * (T::of(CROSSINGS) * looks / per_day).ln()).max(T::of(6.0));
        level + (level + T::of(3.4)).ln()
    }

    /// The level starts after the alert: the steps up to it may have been lit only in part.
    fn start_flare(&mut self, millis: u32, announced_excess: T) {
        self.flare = Some(Flare { millis, announced_excess, ..Flare::default() });
        self.hull.clear();
    }

    fn follow_flare(
        &mut self,
        mut flare: Flare<T>,
        step: Stretch<T>,
        baseline: Steady<T>,
        threshold: T,
        ends_slot: bool,
    ) -> Option<(Stretch<T>, T)> {
        let is_first = flare.level.millis == 0;
        if is_first && baseline.excess(&step) > T::of(OUTSHINES) * flare.announced_excess {
            return baseline.ts_from(&step, threshold).map(|ts| (step, ts));
        }
        self.hull.push(step, Steady::CLOCK);
        if flare.add(step, baseline) {
            self.hull.clear();
            self.hull.push(flare.level, Steady::CLOCK);
        }
        let is_over = !self.uses_windows() && flare.is_over(baseline, threshold);
        self.flare = (!is_over).then_some(flare);

        // The excess must rise, which a changing background does not fake. The error of the old level
        // is Gaussian there, so the on counts must also rise by their exact test.
        let rise = |before: &Stretch<T>, after: &Stretch<T>| {
            let over_level = baseline.raised_to(before).ts_from(after, threshold)?;
            let (old, new) = (baseline.rate_variance(before), baseline.rate_variance(after));
            let ts = (over_level * new / (new + old)).min(after.ts_over(before));
            (ts >= threshold).then_some(ts)
        };
        if ends_slot || !self.uses_windows() { self.hull.best(&rise) } else { None }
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

    /// Whether it has long been below half the threshold in σ.
    fn is_over(&self, baseline: Steady<T>, threshold: T) -> bool {
        let lull = self.level.plus(&self.dip);
        lull.millis / LULL_LENGTHS >= self.millis
            && baseline.ts_from(&lull, T::of(0.25) * threshold).is_none()
    }
}
