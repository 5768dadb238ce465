//! The second stage: the likeliest start, place and brightness of a source near a suspicious cell.
//!
//! Since its start, the source has a share `f` of the field's events. With `R` for how much likelier
//! an event is for the source than for the background, the log-likelihood ratio is
//! `Σ ln(1 − f + f R)` over all of them. No time enters it.

use super::acceptance::{BANDS, gain};
use super::history::Trace;
use super::plane::{Point, larger};
use super::{APERTURE, PIXEL};
use core::f32::consts::LN_2;

/// The most events around a place that are fitted; the newest count.
const MAX_NEAR: usize = 80;
/// The starts are tried with these shares, each with its `ln(1 − f)`.
const SHARES: [(f32, f32); 7] = [
    (0.7, -1.204),
    (0.35, -0.430_8),
    (0.15, -0.162_5),
    (0.06, -0.061_88),
    (0.025, -0.025_32),
    (0.012, -0.012_07),
    (0.006, -0.006_018),
];
const ROUNDS: usize = 3;

/// An event near the place, and the ticks of the clock from it to now.
#[derive(Clone, Copy)]
pub(super) struct Near {
    pub trace: Trace,
    ticks: f32,
}

/// A source since the start that the fit chose.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub place: Point,
    share: f32,
    /// How many of the near events, and of all ticks, came since then.
    pub n_near: usize,
    pub ticks: f32,
    pub log_ratio: f32,
    /// The sums of each event's chance to be the source's, and of its square.
    pub members: [f32; 2],
}

/// The events near a place, the newest first.
pub(super) struct Neighbours(heapless::Vec<Near, MAX_NEAR>);

impl Neighbours {
    pub const fn new() -> Self {
        Self(heapless::Vec::new())
    }

    #[inline(never)]
    pub fn gather(&mut self, history: [&[Trace]; 2], place: Point) {
        let mut ticks = 0_u32;
        for part in history {
            for &trace in part.iter().rev().filter(|trace| !trace.is_masked()) {
                ticks = ticks.wrapping_add(1);
                if trace.place().is_within(APERTURE, place)
                    && self.0.push(Near { trace, ticks: ticks as f32 }).is_err()
                {
                    return;
                }
            }
        }
    }

    pub fn since_start(&self, source: &Source) -> &[Near] {
        self.0.get(..source.n_near).unwrap_or_default()
    }

    /// Fits the start and the rest in turn.
    pub fn fit(&self, place: Point, densities: [f32; BANDS]) -> Source {
        let first = self.refined(self.best_start(place, densities), densities);
        self.refined(self.best_start(first.place, densities), densities)
    }

    /// The start is always at one of the events, since the ratio falls between them.
    #[inline(never)]
    fn best_start(&self, place: Point, densities: [f32; BANDS]) -> Source {
        let mut sums = [0.0; SHARES.len()];
        let mut best =
            Source { place, share: 0.0, n_near: 0, ticks: 1.0, log_ratio: 0.0, members: [0.0; 2] };
        for (index, near) in self.0.iter().enumerate() {
            let ratio = ratio(near.trace, place, densities);
            for (sum, &(share, log_rest)) in sums.iter_mut().zip(&SHARES) {
                *sum += rough_ln(1.0 + share / (1.0 - share) * ratio);
                let log_ratio = *sum + near.ticks * log_rest;
                if log_ratio > best.log_ratio {
                    best =
                        Source { share, n_near: index + 1, ticks: near.ticks, log_ratio, ..best };
                }
            }
        }
        best
    }

    /// The place and the share for a given start, by expectation and maximisation.
    #[inline(never)]
    pub fn refined(&self, mut source: Source, densities: [f32; BANDS]) -> Source {
        let near = self.since_start(&source);
        for round in 0..ROUNDS {
            let (Source { place, share, ticks, .. }, is_last) = (source, round + 1 == ROUNDS);
            let (odds, mut center, mut members) = (share / (1.0 - share), place, [0.0; 2]);
            source.log_ratio = ticks * libm::logf(1.0 - share);
            for near in near {
                let odds = odds * ratio(near.trace, place, densities);
                let chance = odds / (1.0 + odds);
                members = [members[0] + chance, members[1] + chance * chance];
                center = center.toward(near.trace.place(), chance / larger(members[0], 1e-20));
                if is_last {
                    source.log_ratio += libm::logf(1.0 + odds);
                }
            }
            // The added tick keeps the share below 1.
            (source.place, source.members) = (center, members);
            source.share = members[0] / (ticks + 1.0);
        }
        source
    }

    /// Whether half of a source's events each lie in one pixel with one of the two before. So a pixel
    /// is known even as the sky turns past it.
    pub fn is_hot_pixel(&self, source: &Source) -> bool {
        let (mut earlier, mut repeats) = ([None::<Point>; 2], 0_u16);
        for place in self.since_start(source).iter().map(|near| near.trace.place()) {
            if place.is_within(2.0, source.place) {
                let is_repeat = earlier.iter().flatten().any(|other| other.is_within(PIXEL, place));
                (earlier, repeats) =
                    ([Some(place), earlier[0]], repeats.saturating_add(is_repeat.into()));
            }
        }
        repeats >= 2 && f32::from(repeats) >= 0.5 * source.members[0]
    }
}

#[inline(always)]
fn ratio(trace: Trace, place: Point, densities: [f32; BANDS]) -> f32 {
    gain(trace.band(), densities) * psf(trace.place().distance_squared(place))
}

/// A Gaussian of height 1 with slightly higher tails, `(1 + d²/32)⁻¹⁶`, as a real PSF has them. The
/// factor gives it the Gaussian's area.
#[inline(always)]
pub(super) fn psf(distance_squared: f32) -> f32 {
    let root = 1.0 / (1.0 + distance_squared * (1.0 / 32.0));
    let fourth = root * root * (root * root);
    (15.0 / 16.0) * (fourth * fourth) * (fourth * fourth)
}

/// From a float's exponent, and a parabola through its mantissa; good to 0.006.
#[inline(always)]
fn rough_ln(value: f32) -> f32 {
    const ONE: f32 = (1 << 23) as f32;
    let bits = value.to_bits().wrapping_sub(1_f32.to_bits());
    let mantissa = (bits & 0x7f_ffff) as f32 * (1.0 / ONE);
    LN_2 * (bits as f32 * (1.0 / ONE) + 0.346 * mantissa * (1.0 - mantissa))
}
