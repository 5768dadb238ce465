//! The search for a change point over all durations, after Poisson-FOCuS (arXiv:2312.08817).
//!
//! Plot the summed on counts against the summed expectation. Whatever the flare's brightness, its
//! likeliest start is a corner of that path's lower convex hull. Over `n` steps of noise the hull
//! has about `ln n` corners, so a short list of the stretches between them stands for all durations.
//! With off counts as the expectation, the same holds of the Li & Ma likelihood.

use super::event::Counts;
use super::snapshot::stored;
use crate::Real;
use crate::stats::{CountsStatistic, OnOff};

/// A year of steps of 1 s needs 9 on average, and an hour 4.
const CAPACITY: usize = 10;

/// A steady source may be this much brighter than it is said to be.
const BASELINE_TOLERANCE: f64 = 0.1;
/// With the tolerances, a test statistic may fall this far below the threshold. A short flare loses less than
/// this to them, and so nothing; a small surplus that lasts for hours loses all.
const TOLERATED_TS: f64 = 8.0;
/// From this test statistic on, more events in the rest of the field are taken for more exposure.
const CLEARING_TS: f64 = 2.0;

/// The counts of a stretch of time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Stretch<T> {
    n_on: u32,
    n_off: u32,
    /// Its length, and the seconds of it that were exposed.
    pub millis: u32,
    pub seconds: T,
    /// The events outside the on region.
    pub witnesses: u32,
}

stored!(Stretch<T> { n_on, n_off, millis, seconds } since_2 { witnesses });

impl<T: Real> Stretch<T> {
    pub fn new([n_on, n_off]: [u32; 2], micros: u64, exposed_micros: u64) -> Self {
        let millis = u32::try_from(micros / 1000).unwrap_or(u32::MAX);
        Self { n_on, n_off, millis, seconds: T::of_u64(exposed_micros) / T::of(1e6), witnesses: 0 }
    }

    /// The same time with other counts.
    pub fn with_counts(self, [n_on, n_off]: [u32; 2]) -> Self {
        Self { n_on, n_off, ..self }
    }

    /// With factors on the off counts and on the exposure.
    pub fn rescaled(self, off: T, exposure: T) -> Self {
        let n_off = u32::try_from((self.off() * off + T::HALF).to_usize()).unwrap_or(u32::MAX);
        Self { n_off, seconds: self.seconds * exposure, ..self }
    }

    /// Counts that would overflow are halved with their exposure, which keeps the rates.
    #[inline(never)]
    pub fn plus(&self, other: &Self) -> Self {
        let (millis, seconds) =
            (self.millis.saturating_add(other.millis), self.seconds + other.seconds);
        let witnesses = self.witnesses.checked_add(other.witnesses);
        match (self.n_on.checked_add(other.n_on), self.n_off.checked_add(other.n_off), witnesses) {
            (Some(n_on), Some(n_off), Some(witnesses)) => {
                Self { n_on, n_off, millis, seconds, witnesses }
            }
            _ => Self {
                n_on: self.n_on.midpoint(other.n_on),
                n_off: self.n_off.midpoint(other.n_off),
                millis,
                seconds: T::HALF * seconds,
                witnesses: self.witnesses.midpoint(other.witnesses),
            },
        }
    }

    /// The same rates with half the weight, once there are counts to spare.
    pub fn forgetting(self) -> Self {
        if self.n_on < 256 {
            return self;
        }
        Self { n_on: self.n_on / 2, n_off: self.n_off / 2, seconds: T::HALF * self.seconds, ..self }
    }

    pub fn on(&self) -> T {
        T::of_usize(self.n_on as usize)
    }

    fn off(&self) -> T {
        T::of_usize(self.n_off as usize)
    }

    pub fn counts(&self) -> Counts {
        Counts { n_on: self.n_on.into(), n_off: self.n_off.into() }
    }

    pub fn micros(&self) -> u64 {
        u64::from(self.millis) * 1000
    }

    /// The test statistic for a higher rate of on counts here than in `other`; 0 if it is not.
    pub fn ts_over(&self, other: &Self) -> T {
        ts_of_rise(self.on(), other.on(), self.seconds / other.seconds)
    }

    /// The same, as far as the rest of the field has not risen too, as it does when a cloud clears.
    pub fn ts_over_field(&self, other: &Self) -> T {
        let [here, there] = [self, other].map(|stretch| T::of_usize(stretch.witnesses as usize));
        let by_clock = self.seconds / other.seconds;
        let has_cleared =
            there > T::ZERO && ts_of_rise(here, there, by_clock) >= T::of(CLEARING_TS);
        let exposure = if has_cleared { (here + here.sqrt()) / there } else { by_clock };
        ts_of_rise(self.on(), other.on(), exposure)
    }
}

#[inline(never)]
fn ts_of_rise<T: Real>(counts: T, other_counts: T, exposure_ratio: T) -> T {
    match OnOff::new(counts, other_counts, exposure_ratio) {
        Ok(counts) if counts.excess() > T::ZERO => counts.ts(),
        _ => T::ZERO,
    }
}

/// A steady source of `rate` counts in an exposed second, over the background of the off regions.
#[derive(Clone, Copy)]
pub(super) struct Steady<T> {
    pub alpha: T,
    pub rate: T,
    /// The part by which `alpha` may be too low.
    pub bkg_syst: T,
}

impl<T: Real> Steady<T> {
    /// It expects as many counts as there are exposed seconds.
    pub const CLOCK: Self = Self { alpha: T::ZERO, rate: T::ONE, bkg_syst: T::ZERO };

    pub fn expected(&self, stretch: &Stretch<T>) -> T {
        self.alpha * stretch.off() + self.rate * stretch.seconds
    }

    /// The on counts over the background.
    pub fn excess(&self, stretch: &Stretch<T>) -> T {
        stretch.on() - self.alpha * stretch.off()
    }

    /// The variance of the excess in an exposed second.
    pub fn rate_variance(&self, stretch: &Stretch<T>) -> T {
        (stretch.on() + self.alpha * self.alpha * stretch.off())
            / (stretch.seconds * stretch.seconds)
    }

    /// The source as bright as it was in `stretch`, if that is brighter.
    pub fn raised_to(self, stretch: &Stretch<T>) -> Self {
        let measured = self.excess(stretch) / stretch.seconds;
        if measured.is_finite() { Self { rate: measured.max(self.rate), ..self } } else { self }
    }

    /// The test statistic for more counts than this source gives, if it is at least `least`.
    ///
    /// It never exceeds `surplus² / expected`, which rules out most stretches without a logarithm.
    pub fn ts_from(&self, stretch: &Stretch<T>, least: T) -> Option<T> {
        let expected = self.expected(stretch);
        let surplus = stretch.on() - expected;
        (surplus > T::ZERO && surplus * surplus >= least * expected).then_some(())?;
        let counts = OnOff::new(stretch.on(), stretch.off(), self.alpha).ok()?;
        let signal = self.rate * stretch.seconds;
        Some(if signal > T::ZERO { counts.stat(signal) } else { counts.ts() })
            .filter(|&ts| ts >= least)
    }

    /// The same, unless errors of the acceptance and of the source's rate can explain it.
    pub fn ts_beyond_doubt(&self, stretch: &Stretch<T>, least: T) -> Option<T> {
        let ts = self.ts_from(stretch, least)?;
        let highest = self.scaled(T::ONE + self.bkg_syst, T::of(1.0 + BASELINE_TOLERANCE));
        highest.ts_from(stretch, least - T::of(TOLERATED_TS)).map(|_| ts)
    }

    /// With factors on the background and on the source.
    pub fn scaled(self, background: T, source: T) -> Self {
        Self { alpha: self.alpha * background, rate: self.rate * source, ..self }
    }
}

/// Judges a stretch, given second, with all that came before it.
type Score<'a, T> = dyn Fn(&Stretch<T>, &Stretch<T>) -> Option<T> + 'a;

/// Consecutive stretches up to the present, each with a higher rate than the one before.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Hull<T> {
    stretches: [Stretch<T>; CAPACITY],
    len: u8,
}

stored!(Hull<T> { stretches, len });

impl<T: Real> Hull<T> {
    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Adds a step. Rates are on counts over what `measure` expects.
    #[inline(never)]
    pub fn push(&mut self, mut newest: Stretch<T>, measure: Steady<T>) {
        while let Some(last) = self.as_slice().last()
            && newest.on() * measure.expected(last) <= last.on() * measure.expected(&newest)
        {
            newest = newest.plus(last);
            self.len -= 1;
        }
        self.append(newest);
    }

    pub fn append(&mut self, newest: Stretch<T>) {
        if self.as_slice().len() == CAPACITY {
            // The oldest corner divides the two lowest rates, and is the least likely start.
            let [oldest, second, ..] = &mut self.stretches;
            *second = second.plus(oldest);
            self.drop_oldest();
        }
        if let Some(free) = self.stretches.get_mut(usize::from(self.len)) {
            *free = newest;
            self.len += 1;
        }
    }

    /// Adds time without exposure to the newest stretch.
    pub fn lengthen(&mut self, micros: u64) {
        if let Some(newest) = self.stretches.get_mut(usize::from(self.len).wrapping_sub(1)) {
            *newest = newest.plus(&Stretch::new([0; 2], micros, 0));
        }
    }

    /// Forgets the past as far as it shows no surplus.
    pub fn drop_below(&mut self, steady: Steady<T>) {
        while self.as_slice().first().is_some_and(|oldest| oldest.on() <= steady.expected(oldest)) {
            self.drop_oldest();
        }
    }

    /// The stretch from a corner to the present with the highest `score`.
    #[inline(never)]
    pub fn best(&self, score: &Score<'_, T>) -> Option<(Stretch<T>, T)> {
        let (mut before, mut sum) = ([Stretch::default(); CAPACITY], Stretch::default());
        for (earlier, stretch) in before.iter_mut().zip(self.as_slice()) {
            (*earlier, sum) = (sum, sum.plus(stretch));
        }
        let (mut after, mut best) = (Stretch::default(), None);
        for (before, stretch) in before.iter().zip(self.as_slice()).rev() {
            after = after.plus(stretch);
            if let Some(found) = score(before, &after)
                && best.is_none_or(|(_, highest)| found > highest)
            {
                best = Some((after, found));
            }
        }
        best
    }

    fn as_slice(&self) -> &[Stretch<T>] {
        self.stretches.get(..self.len.into()).unwrap_or_default()
    }

    #[inline(never)]
    fn drop_oldest(&mut self) {
        self.len = self.len.saturating_sub(1);
        let mut carried = Stretch::default();
        for stretch in self.stretches.iter_mut().take(usize::from(self.len) + 1).rev() {
            carried = core::mem::replace(stretch, carried);
        }
    }
}
