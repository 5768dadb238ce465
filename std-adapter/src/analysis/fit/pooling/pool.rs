//! The likelihood of bins with one background.

use crate::Result;
use crate::analysis::fit::OffCoupling;
use crate::analysis::stats::{CountsStatistic, KnownBackground, OnOff};
use crate::core::stats::Curve;

/// Bins whose on counts have the means `signal + share × B`, and whose off counts in all have the
/// mean `B / alpha`. With one bin this is WStat.
#[derive(Clone, Debug)]
pub(crate) struct Pool {
    pub members: Vec<Member>,
    pub(super) n_off: f64,
    alpha: f64,
}

/// A bin of a pool.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Member {
    /// The position of its dataset among the inputs.
    pub dataset: usize,
    /// Its position among the bins that are selected of that.
    pub slot: usize,
    pub counts: OnOff,
    /// Above 0. Those of a pool add up to 1.
    pub share: f64,
}

/// A pool with the background that is best for some signal in each member.
pub(crate) struct Fitted<'a, S> {
    pool: &'a Pool,
    signal: S,
    /// The least background at which no member expects fewer counts than none.
    floor: f64,
    /// The member that expects none at a floor above 0.
    tightest: Option<usize>,
    /// How far the best background is above the floor.
    rise: f64,
}

/// The derivatives of a pool's statistic by the logarithm of a factor on its `alpha`. Each second
/// one is its Gauss part and its whole.
pub(crate) struct ByLogAlpha {
    pub slope: f64,
    /// As the best background follows.
    pub curvature: [f64; 2],
    /// The mixed one with the background.
    pub pull: [f64; 2],
}

impl Pool {
    /// From members with shares in any unit.
    ///
    /// Where their `alpha` differ, the off counts are weighted so that `alpha × n_off` has the mean
    /// and the variance of the sum of the members' own. So it is unbiased whatever the shares.
    pub fn new(mut members: Vec<Member>) -> Self {
        let total: f64 = members.iter().map(|member| member.share).sum();
        members.iter_mut().for_each(|member| member.share /= total);
        let alpha: f64 = members.iter().map(|member| member.share * member.counts.alpha()).sum();
        let background: f64 = members.iter().map(|member| member.counts.background()).sum();
        Self { members, n_off: background / alpha, alpha }
    }

    /// The same off counts, with a factor on the `alpha` of each member.
    pub fn scaled(&self, factor: impl Fn(&Member) -> f64) -> Option<Self> {
        let mean: f64 = self.members.iter().map(|member| member.share * factor(member)).sum();
        let scaled = |member: &Member| {
            let counts = OffCoupling::scaled(&member.counts, factor(member))?;
            Some(Member { counts, share: member.share * factor(member) / mean, ..*member })
        };
        let members = self.members.iter().map(scaled).collect::<Option<_>>()?;
        Some(Self { members, n_off: self.n_off, alpha: self.alpha * mean })
    }

    /// A member's on counts, with its share of the off counts of all.
    pub fn spread(&self, member: &Member) -> Result<OnOff> {
        Ok(OnOff::new(member.counts.n_on(), member.share * self.n_off, self.alpha)?)
    }

    /// `signal` gives the counts that the sources predict in the member at a position.
    pub fn fitted<S: Fn(usize) -> f64>(&self, signal: S) -> Fitted<'_, S> {
        let (mut floor, mut tightest) = (0.0, None);
        for (at, member) in self.members.iter().enumerate() {
            let needed = -signal(at) / member.share;
            if needed > floor {
                (floor, tightest) = (needed, Some(at));
            }
        }
        let mut fitted = Fitted { pool: self, signal, floor, tightest, rise: 0.0 };
        fitted.rise = fitted.best_rise();
        fitted
    }
}

impl<S: Fn(usize) -> f64> Fitted<'_, S> {
    /// What a member expects at the floor, over its share. Counting from there keeps it from
    /// rounding to less than 0.
    fn at_floor(&self, at: usize) -> f64 {
        (self.signal)(at) / self.pool.members[at].share + self.floor
    }

    /// Solves `Σ n / (offset + rise) = 1 + 1 / alpha`, over the on and the off counts. The
    /// reciprocal of the sum is concave, so Newton's steps in it approach the root from below.
    fn best_rise(&self) -> f64 {
        const MOST_STEPS: usize = 60;
        let on = self.pool.members.iter().map(|member| member.counts.n_on()).enumerate();
        let on = on.filter(|&(_, n)| n > 0.0).map(|(at, n)| (n, self.at_floor(at)));
        let terms = on.chain((self.pool.n_off > 0.0).then_some((self.pool.n_off, self.floor)));

        let level = 1.0 + self.pool.alpha.recip();
        let mut rise = terms.clone().map(|(n, offset)| n / level - offset).fold(0.0, f64::max);
        for _ in 0..MOST_STEPS {
            let (sum, fall) = terms.clone().fold((0.0, 0.0), |(sum, fall), (n, offset)| {
                let inverse = (offset + rise).recip();
                (sum + n * inverse, fall + n * inverse * inverse)
            });
            if sum <= level * (1.0 + 1e-13) {
                break;
            }
            rise += sum * (sum - level) / (level * fall);
        }
        rise
    }

    /// The background in the on region of the member at a position.
    pub fn background(&self, at: usize) -> f64 {
        self.pool.members[at].share * (self.floor + self.rise)
    }

    /// Fills `curves` with the deviance of each member's on counts, and lastly of the off counts,
    /// each as a function of the counts that it expects, in the on region.
    pub fn fill(&self, curves: &mut Vec<Curve<f64>>) {
        let Pool { ref members, n_off, alpha } = *self.pool;
        curves.clear();
        curves.extend(members.iter().enumerate().map(|(at, member)| {
            poisson(member.counts.n_on(), member.share * (self.at_floor(at) + self.rise))
        }));
        let off = poisson(n_off, (self.floor + self.rise) / alpha);
        curves.push(Curve::new(off.value(), off.slope() / alpha, off.curvature() / alpha / alpha));
    }

    /// The part of the background that goes with each of the curves.
    fn shares(&self) -> impl Iterator<Item = f64> {
        self.pool.members.iter().map(|member| member.share).chain([1.0])
    }

    /// The curvature of the pool's statistic by its background.
    pub fn stiffness(&self, curves: &[Curve<f64>]) -> f64 {
        curves
            .iter()
            .zip(self.shares())
            .map(|(curve, share)| curve.curvature() * share * share)
            .sum()
    }

    /// The rate at which the best background changes with one member's signal.
    pub fn following(&self, curves: &[Curve<f64>], at: usize, stiffness: f64) -> f64 {
        let share = self.pool.members[at].share;
        if self.rise > 0.0 {
            -curves[at].curvature() * share / stiffness
        } else if self.tightest == Some(at) {
            -share.recip()
        } else {
            0.0
        }
    }

    /// Turns the rates at which a parameter changes the signal into those of all that is expected,
    /// as the best background follows. There is one for each of the curves; the last comes as 0.
    pub fn follow(&self, curves: &[Curve<f64>], rates: &mut [f64]) {
        let stiffness = self.stiffness(curves);
        let of_member = |at| self.following(curves, at, stiffness) * rates[at];
        let of_background: f64 = (0..self.pool.members.len()).map(of_member).sum();
        rates
            .iter_mut()
            .zip(self.shares())
            .for_each(|(rate, share)| *rate += share * of_background);
    }

    /// Only the off counts feel `alpha`: they add `2 (m − n ln m)`, with `m = B / alpha`.
    pub fn by_log_alpha(&self, stiffness: f64) -> ByLogAlpha {
        let (Pool { n_off, alpha, .. }, background) = (self.pool, self.floor + self.rise);
        let counts = [*n_off, background / alpha];
        let pull = [if *n_off > 0.0 { -2.0 * n_off / background } else { 0.0 }, -2.0 / alpha];
        let eased = |pull: f64| if self.rise > 0.0 { pull * pull / stiffness } else { 0.0 };
        let curvature = [0, 1].map(|kind| 2.0 * counts[kind] - eased(pull[kind]));
        ByLogAlpha { slope: 2.0 * (counts[0] - counts[1]), curvature, pull }
    }

    /// The slope of the pool's statistic by one member's signal, as the best background follows.
    pub fn slope(&self, curves: &[Curve<f64>], at: usize) -> f64 {
        if self.rise > 0.0 || self.tightest != Some(at) {
            return curves[at].slope();
        }
        let slopes = curves.iter().zip(self.shares()).map(|(curve, share)| curve.slope() * share);
        curves[at].slope() - slopes.sum::<f64>() / self.pool.members[at].share
    }
}

fn poisson(n: f64, mean: f64) -> Curve<f64> {
    match KnownBackground::new(n, 0.0) {
        Ok(counts) if n > 0.0 => counts.profile(mean),
        _ => Curve::new(2.0 * mean, 2.0, 0.0),
    }
}
