//! Raising one alert on each clear rise in any band, and holding alerts until they are taken.

use super::band::{Band, Flare, MAX_BANDS};
use super::report::Alert;
use super::search::{Steady, Stretch};
use super::snapshot::{Reader, stored};
use crate::Real;
use crate::response::BinRates;

const QUEUE_LEN: usize = 4;
pub(crate) const USUAL_FALSE_ALERTS_PER_DAY: f64 = 0.005;

/// Short stretches far outnumber long ones, and would use up the false alerts. So their test
/// statistic must be higher: by this much at no length, and by nothing from `LONG_STEPS` on.
const SHORT_HANDICAP: f64 = 6.0;
const LONG_STEPS: f64 = 32.0;

/// Without off regions, the background may be this many times the response's.
const UNMEASURED_BACKGROUND: f64 = 2.0;
/// With it, the test of on and off counts is that of a known background.
const NO_ALPHA: f64 = 1e-6;

/// How often noise passes `sigma` in a day, if it is looked at every 10 s.
pub(super) fn false_alerts_at<T: Real>(sigma: T) -> T {
    (T::of(0.5 * 8640.0) * (sigma * T::of(core::f64::consts::FRAC_1_SQRT_2)).erfc())
        .max(T::of(1e-30))
}

/// What raises no alert, in any band.
#[derive(Clone, Copy)]
pub(super) struct Quiet<T> {
    /// `None` without off regions.
    pub alpha: Option<T>,
    pub bkg_syst: T,
    pub baseline: T,
    pub live_fraction: T,
}

impl<T: Real> Quiet<T> {
    pub fn in_band(&self, band: &Band<T>) -> Steady<T> {
        let rate = self.baseline * band.signal * self.live_fraction;
        let (alpha, rate) = match self.alpha {
            Some(alpha) => (alpha, rate),
            None => (T::of(NO_ALPHA), rate + T::of(UNMEASURED_BACKGROUND) * band.background),
        };
        Steady { alpha, rate, bkg_syst: self.bkg_syst }
    }
}

/// A rise that calls for an alert.
pub(super) struct Rise<T> {
    pub first_bin: usize,
    pub stretch: Stretch<T>,
    pub significance: T,
}

/// Where a run's search stood, for the next run to go on from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Trail<T> {
    /// The stamp at the run's end, and its `alpha`.
    pub end: u64,
    alpha: T,
    /// The length of a flare that goes on.
    flare_millis: Option<u32>,
    /// Each band's best stretch, or the flare's level. Its `seconds` are counts of the model.
    stretches: [Stretch<T>; MAX_BANDS],
}

stored!(Trail<T> { end, alpha, flare_millis, stretches });

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Alarm<T> {
    per_day: T,
    n_bands: u8,
    is_flaring: bool,
    n_waiting: u8,
    bands: [Band<T>; MAX_BANDS],
    /// Oldest first.
    waiting: [Alert<T>; QUEUE_LEN],
}

impl<T: Real> Alarm<T> {
    /// One without bands, which are large and so are filled in place.
    #[inline(always)]
    pub fn new(per_day: T) -> Self {
        let (bands, waiting) = (Default::default(), [Alert::BLANK; QUEUE_LEN]);
        Self { per_day, n_bands: 0, is_flaring: false, n_waiting: 0, bands, waiting }
    }

    pub fn lay_out(&mut self, rates: &[BinRates<T>]) {
        self.n_bands = Band::lay_out(&mut self.bands, rates);
    }

    pub fn is_flaring(&self) -> bool {
        self.is_flaring
    }

    pub fn widest_band(&self) -> &Band<T> {
        let [widest, ..] = &self.bands;
        widest
    }

    pub fn bands_mut(&mut self) -> impl Iterator<Item = &mut Band<T>> {
        self.bands.iter_mut().take(self.n_bands.into())
    }

    pub fn forget(&mut self) {
        self.is_flaring = false;
        self.bands_mut().for_each(|band| band.hull.clear());
    }

    /// The baseline, or the flare's level if that is higher.
    pub fn present_level(&self, baseline: Steady<T>) -> Steady<T> {
        let flare = &self.widest_band().flare;
        if self.is_flaring { baseline.raised_to(&flare.lately()) } else { baseline }
    }

    /// Takes each band's part of a step, of those that come every `tick` microseconds.
    pub fn search(
        &mut self,
        steps: [Stretch<T>; MAX_BANDS],
        quiet: Quiet<T>,
        tick: u64,
    ) -> Option<Rise<T>> {
        let (per_day, is_flaring) =
            (self.per_day / T::of_usize(self.n_bands.into()), self.is_flaring);
        let (mut best, mut excess, mut is_over) = (None::<Rise<T>>, T::ZERO, is_flaring);
        for (band, step) in self.bands_mut().zip(steps) {
            let (steady, threshold) = (quiet.in_band(band), band.threshold(&step, tick, per_day));
            if quiet.alpha.is_none() && band.background <= T::ZERO {
                continue;
            }
            let found = if is_flaring {
                band.follow_flare(step, steady, threshold)
            } else {
                band.search(step, steady, threshold)
            };
            is_over = is_over && band.flare.is_over(steady, threshold);

            let Some((stretch, ts)) = found else { continue };
            let steps = T::of_u64(stretch.micros()) / T::of_u64(tick);
            let shortness = (T::ONE - steps / T::of(LONG_STEPS)).max(T::ZERO);
            let (is_clear, significance) =
                (ts >= threshold + T::of(SHORT_HANDICAP) * shortness, ts.sqrt());
            if is_clear && best.as_ref().is_none_or(|best| significance > best.significance) {
                best = Some(Rise { first_bin: band.first_bin, stretch, significance });
                excess = steady.excess(&stretch);
            }
        }

        self.is_flaring = best.is_some() || (is_flaring && !is_over);
        let rise = best?;
        for band in self.bands_mut() {
            let announced = if band.first_bin == rise.first_bin { excess } else { T::MAX };
            band.start_flare(rise.stretch.millis, announced);
        }
        Some(rise)
    }

    /// Lengthens the stretches by a break, so that an alert's start still falls before it.
    pub fn pass_break(&mut self, micros: u64) {
        self.bands_mut().for_each(|band| band.hull.lengthen(micros));
    }

    pub fn trail(&self, quiet: Quiet<T>, end: u64) -> Trail<T> {
        let mut stretches = [Stretch::default(); MAX_BANDS];
        for (kept, band) in stretches.iter_mut().zip(&self.bands) {
            let steady = quiet.in_band(band);
            let best = || band.hull.best(&|_, after| steady.ts_from(after, T::ZERO));
            let stretch =
                if self.is_flaring { band.flare.lately() } else { best().unwrap_or_default().0 };
            *kept = stretch.rescaled(T::ONE, band.signal * quiet.live_fraction);
        }
        let flare_millis = self.is_flaring.then_some(self.widest_band().flare.millis);
        Trail { end, alpha: quiet.alpha.unwrap_or(T::ZERO), flare_millis, stretches }
    }

    /// Goes on from another run, whose regions and exposure may differ.
    pub fn take_up(&mut self, trail: &Trail<T>, quiet: Quiet<T>) {
        let Some(alpha) = quiet.alpha else { return };
        self.is_flaring = trail.flare_millis.is_some();
        for (band, kept) in self.bands_mut().zip(&trail.stretches) {
            let per_count = T::ONE / (band.signal * quiet.live_fraction);
            let stretch = kept.rescaled(trail.alpha / alpha, per_count);
            band.start_flare(trail.flare_millis.unwrap_or(0), T::MAX);
            band.flare.level = stretch;
            band.hull.push(stretch, Steady::CLOCK);
        }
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

    pub fn write(&self, out: &mut super::snapshot::Writer<'_>) {
        out.write(&self.per_day).write(&self.n_bands).write(&self.is_flaring);
        self.bands.iter().for_each(|band| _ = out.write(band));
        out.write(&self.waiting).write(&self.n_waiting);
    }

    /// The first version had one band, of all the `rates`.
    #[inline(never)]
    pub fn read(&mut self, reader: &mut Reader<'_>, rates: &BinRates<T>) {
        if reader.is_first_version() {
            self.read_first_version(reader, rates);
        } else {
            (self.per_day, self.n_bands, self.is_flaring) =
                (reader.read(), reader.read(), reader.read());
            self.bands.iter_mut().for_each(|band| *band = reader.read());
        }
        self.waiting.iter_mut().for_each(|alert| *alert = reader.read());
        self.n_waiting = reader.read();
        if reader.is_first_version() {
            self.waiting.iter_mut().for_each(|alert| alert.e_min = rates.e_min);
        }
    }

    fn read_first_version(&mut self, reader: &mut Reader<'_>, rates: &BinRates<T>) {
        const STRETCHES: u8 = 16;
        let (sigma, per_day): (T, Option<T>) = (reader.read(), reader.read());
        (self.per_day, self.n_bands) = (per_day.unwrap_or(false_alerts_at(sigma)), 1);
        let [band, ..] = &mut self.bands;
        band.hull.clear();
        (band.signal, band.background) = (rates.signal, rates.background.unwrap_or(T::ZERO));

        // The number of stretches in use follows them.
        let mut stretches = reader.clone();
        (0..STRETCHES).for_each(|_| _ = reader.read::<Stretch<T>>());
        (0..reader.read::<u8>().min(STRETCHES)).for_each(|_| band.hull.append(stretches.read()));
        let flare: Option<Flare<T>> = reader.read();
        (band.flare, band.recent) = (flare.unwrap_or_default(), reader.read());
        self.is_flaring = flare.is_some();
    }
}
