//! Off counts that are summed over runs, bins or pixels, and the `alpha` of their sum.

use crate::Real;
use core::iter::Sum;
use core::ops::{Add, AddAssign};

/// A sum of off counts whose `alpha` differ. Every field is a sum, so they add in any order.
///
/// ```
/// use gammakit_core::stats::OffSum;
///
/// let counted = OffSum::new(30.0, 0.5) + OffSum::new(10.0, 0.25);
/// assert_eq!(counted.alpha(), Some(17.5 / 40.0));
/// // Two and four off regions are three for each on region.
/// let empty = OffSum::new(0.0, 0.5) + OffSum::new(0.0, 0.25);
/// assert_eq!(empty.alpha(), Some(1.0 / 3.0));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct OffSum<T = f64> {
    /// The off counts.
    pub n_off: T,
    /// The background in the on region, `Σ α n_off`.
    pub background: T,
    /// The on region's acceptance.
    pub acceptance: T,
    /// The off region's acceptance, `Σ acceptance / α`.
    pub acceptance_off: T,
}

impl<T: Real> OffSum<T> {
    /// One term, where all terms have the same acceptance on the source.
    #[inline]
    pub fn new(n_off: T, alpha: T) -> Self {
        Self::with_acceptance(n_off, alpha, T::ONE)
    }

    /// One term with its acceptance on the source. An `alpha` of 0 marks a term without data.
    #[inline]
    pub fn with_acceptance(n_off: T, alpha: T, acceptance: T) -> Self {
        let (acceptance, acceptance_off) =
            if alpha > T::ZERO { (acceptance, acceptance / alpha) } else { (T::ZERO, T::ZERO) };
        Self { n_off, background: alpha * n_off, acceptance, acceptance_off }
    }

    /// The mean weighted by off counts, which keeps the background. Without off counts it is the
    /// ratio of the acceptances, which is what that mean is expected to be. `None` without data.
    #[inline]
    pub fn alpha(&self) -> Option<T> {
        self.by_counts().or_else(|| self.by_acceptance())
    }

    /// The [`alpha`](Self::alpha) of one bin of a stack. Without off counts of its own it takes the
    /// weighted mean of the whole stack, as in Gammapy; without data, the stack's `alpha`.
    #[inline]
    pub fn alpha_within(&self, whole: &Self) -> Option<T> {
        let by_counts = self.by_counts().or_else(|| whole.by_counts());
        by_counts.or_else(|| self.by_acceptance()).or_else(|| whole.by_acceptance())
    }

    fn by_counts(&self) -> Option<T> {
        (self.n_off > T::ZERO).then(|| self.background / self.n_off)
    }

    fn by_acceptance(&self) -> Option<T> {
        (self.acceptance_off > T::ZERO).then(|| self.acceptance / self.acceptance_off)
    }
}

impl<T: Real> Add for OffSum<T> {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            n_off: self.n_off + other.n_off,
            background: self.background + other.background,
            acceptance: self.acceptance + other.acceptance,
            acceptance_off: self.acceptance_off + other.acceptance_off,
        }
    }
}

impl<T: Real> AddAssign for OffSum<T> {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<T: Real> Sum for OffSum<T> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}
