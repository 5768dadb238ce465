//! The likelihoods of one pixel's norm, as sums over vectors, for the core's solver.

use crate::base::simd::ln;
use gammakit_core::flux::NormLikelihood;
use gammakit_core::stats::Curve;
use std::cell::Cell;
use std::f64::consts::LN_2;

const LANES: usize = 16;

/// A weight for each of some bins, and the ratio of the source's counts to the background there.
#[derive(Default)]
pub(super) struct Terms {
    len: usize,
    /// Both may be longer than `len`, and are kept from pixel to pixel.
    weights: Vec<f32>,
    ratios: Vec<f32>,
}

impl Terms {
    pub fn clear(&mut self) {
        self.len = 0;
    }

    #[inline(always)]
    pub fn extend(&mut self, terms: impl ExactSizeIterator<Item = (f32, f32)>) {
        let added = self.len..self.len + terms.len();
        if self.weights.len() < added.end {
            self.weights.resize(2 * added.end, 0.0);
            self.ratios.resize(2 * added.end, 0.0);
        }
        self.len = added.end;
        for ((weight, ratio), term) in
            self.weights[added.clone()].iter_mut().zip(&mut self.ratios[added]).zip(terms)
        {
            (*weight, *ratio) = term;
        }
    }

    /// Of terms whose weights are backgrounds: the source's counts and their ratio.
    pub fn signals(&self) -> impl Iterator<Item = (f32, f32)> {
        let terms = self.weights.iter().zip(&self.ratios[..self.len]);
        terms.map(|(background, &ratio)| (background * ratio, ratio))
    }

    fn keep_ratios_above(&mut self, least: f32) {
        let mut n_kept = 0;
        for at in 0..self.len {
            if self.ratios[at] > least {
                (self.weights[n_kept], self.ratios[n_kept]) = (self.weights[at], self.ratios[at]);
                n_kept += 1;
            }
        }
        self.len = n_kept;
    }

    /// Fills the last vector with terms that add nothing.
    pub fn pad(&mut self) {
        self.extend((self.len..self.len.next_multiple_of(LANES)).map(|_| (0.0, 0.0)));
    }

    /// Pads the terms, and gives the sums of `w r` and `w r²`.
    fn moments(&mut self) -> [f64; 2] {
        self.pad();
        let [first, second, _] = self.sums(
            #[inline(always)]
            |weight, ratio| [weight * ratio, weight * ratio * ratio, 0.0],
        );
        [first, second]
    }

    /// The sums of three functions of the weight and the ratio.
    #[inline(always)]
    pub fn sums(&self, of_term: impl Fn(f64, f64) -> [f64; 3]) -> [f64; 3] {
        let [weights, ratios] =
            [&self.weights, &self.ratios].map(|values| values[..self.len].as_chunks::<LANES>().0);
        vectorized!({
            let (mut first, mut second, mut third) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
            for (weights, ratios) in weights.iter().zip(ratios) {
                for lane in 0..LANES {
                    let [a, b, c] = of_term(f64::from(weights[lane]), f64::from(ratios[lane]));
                    first[lane] += a;
                    second[lane] += b;
                    third[lane] += c;
                }
            }
            [total(first), total(second), total(third)]
        })
    }

    /// For terms whose weights are all 1, the sums of `ln g`, `r/g` and `(r/g)²` with `g = 1 + x r`.
    /// One logarithm serves the product of all, whose powers of two are counted apart.
    fn sums_of_singles(&self, norm: f64) -> [f64; 3] {
        /// No product of so many overflows.
        const FACTORS: usize = 8;
        let ratios = self.ratios[..self.len].as_chunks::<LANES>().0;
        vectorized!({
            let (mut slopes, mut curvatures) = ([0.0; LANES], [0.0; LANES]);
            let (mut products, mut twos) = ([1.0; LANES], [0; LANES]);
            for factors in ratios.chunks(FACTORS) {
                for ratios in factors {
                    for lane in 0..LANES {
                        let ratio = f64::from(ratios[lane]);
                        let gain = gain(norm, ratio);
                        let share = ratio / gain;
                        products[lane] *= gain;
                        slopes[lane] += share;
                        curvatures[lane] += share * share;
                    }
                }
                for lane in 0..LANES {
                    let (mantissa, exponent) = split(products[lane]);
                    products[lane] = mantissa;
                    twos[lane] += exponent;
                }
            }
            let product = folded(products, |a, b| a * b);
            let logs = product.ln() + twos.iter().sum::<i64>() as f64 * LN_2;
            [logs, total(slopes), total(curvatures)]
        })
    }
}

/// The expected counts over the background. At the lowest norm, rounding must not make a bin with
/// counts look possible.
#[inline(always)]
fn gain(norm: f64, ratio: f64) -> f64 {
    let gain = 1.0 + norm * ratio;
    if gain > 1e-14 { gain } else { f64::NAN }
}

/// A positive number as `m 2ᵏ`, with `m` from 1 up to 2.
#[inline(always)]
fn split(x: f64) -> (f64, i64) {
    let exponent = (x.to_bits() >> 52) as i64 - 1023;
    (f64::from_bits(x.to_bits().wrapping_sub((exponent << 52) as u64)), exponent)
}

#[inline(always)]
fn total(lanes: [f64; LANES]) -> f64 {
    folded(lanes, |a, b| a + b)
}

#[inline(always)]
fn folded(mut lanes: [f64; LANES], join: impl Fn(f64, f64) -> f64) -> f64 {
    for half in [8, 4, 2, 1] {
        for lane in 0..half {
            lanes[lane] = join(lanes[lane], lanes[lane + half]);
        }
    }
    lanes[0]
}

/// Cash's statistic less its value without the source. The terms' weights are counts.
pub(super) struct Cash<'a> {
    /// Single counts, and the bins that hold any other number.
    terms: &'a [Terms; 2],
    /// The source's counts at a norm of 1, and their highest ratio to the background in any bin.
    signal: f64,
    highest_ratio: f64,
    /// The sums of `n r` and `n r²`.
    moments: [f64; 2],
    n_passes: Cell<u32>,
}

impl<'a> Cash<'a> {
    pub fn new(terms: &'a mut [Terms; 2], signal: f64, highest_ratio: f64) -> Self {
        let [singles, others] = terms.each_mut().map(Terms::moments);
        Self {
            terms,
            signal,
            highest_ratio,
            moments: [singles[0] + others[0], singles[1] + others[1]],
            n_passes: Cell::new(0),
        }
    }

    /// How often it has gone over its terms so far.
    pub fn n_passes(&self) -> f64 {
        self.n_passes.get().into()
    }

    fn sums(&self, norm: f64) -> [f64; 3] {
        self.n_passes.set(self.n_passes.get() + 1);
        let [singles, others] = self.terms;
        let of_singles = singles.sums_of_singles(norm);
        if others.len == 0 {
            return of_singles;
        }
        let of_others = others.sums(
            #[inline(always)]
            move |counts, ratio| {
                let gain = gain(norm, ratio);
                let share = ratio / gain;
                [counts * ln(gain), counts * share, counts * share * share]
            },
        );
        [0, 1, 2].map(|sum| of_singles[sum] + of_others[sum])
    }
}

impl NormLikelihood<f64> for Cash<'_> {
    fn profile(&self, norm: f64) -> Curve<f64> {
        let [logs, slope, curvature] = if norm.abs() * self.highest_ratio < 1e-8 {
            // Every fit starts here, where the series needs no pass over the terms.
            let [first, second] = self.moments;
            [norm * (first - 0.5 * norm * second), first - norm * second, second]
        } else {
            self.sums(norm)
        };
        // An impossible single count shows only in the slope, since `split` hides a NaN.
        if (logs + slope).is_nan() {
            return Curve::new(f64::INFINITY, f64::NEG_INFINITY, f64::INFINITY);
        }
        Curve::new(2.0 * (norm * self.signal - logs), 2.0 * (self.signal - slope), 2.0 * curvature)
    }

    fn lowest_norm(&self) -> Option<f64> {
        Some(-1.0 / self.highest_ratio)
    }

    fn norm_per_count(&self) -> f64 {
        1.0 / self.signal
    }
}

/// [`Cash`] below its lowest norm too: a bin without counts that would expect fewer than none expects
/// none. The terms' weights are backgrounds.
pub(super) struct Clipped<'a> {
    cash: &'a Cash<'a>,
    terms: &'a Terms,
    /// The highest ratio in a bin with counts, which stays impossible.
    highest_ratio: f64,
}

impl<'a> Clipped<'a> {
    /// `None` without counts, since the statistic then never rises.
    pub fn new(cash: &'a Cash<'a>, terms: &'a mut Terms) -> Option<Self> {
        Some(Self::with_or_without_counts(cash, terms)).filter(|it| it.highest_ratio > 0.0)
    }

    pub fn with_or_without_counts(cash: &'a Cash<'a>, terms: &'a mut Terms) -> Self {
        let counted = cash.terms.iter().flat_map(|terms| &terms.ratios[..terms.len]);
        let highest = counted.copied().fold(0.0, f32::max);
        terms.keep_ratios_above(highest);
        terms.pad();
        Self { cash, terms, highest_ratio: highest.into() }
    }
}

impl NormLikelihood<f64> for Clipped<'_> {
    fn profile(&self, norm: f64) -> Curve<f64> {
        let [negative, signal, _] = self.terms.sums(
            #[inline(always)]
            |background, ratio| {
                let gain = 1.0 + norm * ratio;
                let clipped = if gain < 0.0 { background } else { 0.0 };
                [clipped * gain, clipped * ratio, 0.0]
            },
        );
        let cash = self.cash.profile(norm);
        Curve::new(cash.value() - 2.0 * negative, cash.slope() - 2.0 * signal, cash.curvature())
    }

    fn lowest_norm(&self) -> Option<f64> {
        Some(-1.0 / self.highest_ratio)
    }

    fn norm_per_count(&self) -> f64 {
        self.cash.norm_per_count()
    }
}

/// The TS that a source of each norm would have, were the counts exactly as expected (Cowan et al.
/// 2011, EPJC 71, 1554): `2 Σ b ((1 + x r) ln(1 + x r) − x r)`. The terms' weights are backgrounds.
///
/// It rises from 0 as a likelihood does from its best norm, so its "error" at 5σ is the sensitivity.
pub(super) struct Asimov<'a> {
    terms: &'a Terms,
    /// The sums of `b r` and `b r²`.
    moments: [f64; 2],
}

impl<'a> Asimov<'a> {
    pub fn new(terms: &'a mut Terms) -> Self {
        let moments = terms.moments();
        Self { terms, moments }
    }
}

impl NormLikelihood<f64> for Asimov<'_> {
    fn profile(&self, norm: f64) -> Curve<f64> {
        if norm == 0.0 {
            return Curve::new(0.0, 0.0, 2.0 * self.moments[1]);
        }
        let [value, slope, curvature] = self.terms.sums(
            #[inline(always)]
            |background, ratio| {
                let gain = 1.0 + norm * ratio;
                let (log, signal) = (ln(gain), background * ratio);
                [background * (gain * log - (gain - 1.0)), signal * log, signal * ratio / gain]
            },
        );
        Curve::new(2.0 * value, 2.0 * slope, 2.0 * curvature)
    }

    fn lowest_norm(&self) -> Option<f64> {
        Some(0.0)
    }

    fn norm_per_count(&self) -> f64 {
        1.0 / self.moments[0]
    }
}
