//! The on radii that serve a measurement best.

use crate::instrument::irf::{Extension, ResponseRates};
use crate::{Angle, Result};
use gammakit_core::response::BinRates;
use gammakit_core::sky::cone_solid_angle;
use std::ops::Range;

/// The response is folded at radii between these two, in degrees, until the signal stops growing.
const LEAST_RADIUS: f64 = 0.005;
const WIDEST_RADIUS: f64 = 30.0;
/// The ratio of two such radii for a point, and for an extended source, which may have a sharp edge.
const POINT_RATIO: f64 = 1.12;
const EXTENDED_RATIO: f64 = 1.05;
/// The candidates between two folded radii.
const STEPS: usize = 32;
/// A radius that holds this much of the signal is not worth widening.
const NEARLY_ALL: f64 = 0.999;
/// The prices of background that are tried span 12 decades, 2% apart.
const PRICES: usize = 1400;
const PRICE_STEP: f64 = 0.98;
/// Each response's radii are chosen in turn, with the others' held.
const ROUNDS: usize = 3;

/// One response's rates, among which a measurement may choose.
pub(super) enum Choices {
    Fixed(Vec<BinRates>),
    ByRadius(RadiusScan),
}

/// Each bin's rates as a function of the on radius.
pub(super) struct RadiusScan {
    /// The candidate radii, each with its solid angle.
    radii: Vec<(Angle, f64)>,
    bins: Vec<BinScan>,
}

struct BinScan {
    /// The rates at some radius, which stand if they do not depend on it.
    sample: BinRates,
    background_per_sr: f64,
    /// At each candidate radius that is worth a look; empty if the bin has no sensitivity.
    signal: Vec<f64>,
}

impl RadiusScan {
    /// Also gives the rates at one radius, for what they say of the response.
    pub fn new(
        rates_within: impl Fn(Angle) -> Result<ResponseRates>,
        extension: Option<&Extension>,
    ) -> Result<(Self, ResponseRates)> {
        let size = |fraction| extension.map_or(0.0, |source| source.radius(fraction).deg());
        let ratio = if extension.is_some() { EXTENDED_RATIO } else { POINT_RATIO };
        let (least, whole_source) = (LEAST_RADIUS.max(0.05 * size(0.68)), size(NEARLY_ALL));
        let radius = |step: f64| Angle::from_deg(least * ratio.powf(step));

        let mut folded: Vec<ResponseRates> = Vec::new();
        for radius in (0..).map(|step| radius(f64::from(step))) {
            let rates = rates_within(radius)?;
            let is_level = |before: &ResponseRates| {
                let mut pairs = before.bins.iter().zip(&rates.bins);
                pairs.all(|(before, now)| now.signal() <= before.signal() * (1.0 + 1e-6))
            };
            let is_last = radius.deg() > whole_source && folded.last().is_some_and(is_level);
            folded.push(rates);
            if is_last || radius.deg() > WIDEST_RADIUS {
                break;
            }
        }

        let count = folded.len() - 1;
        let bins = (0..folded[0].bins.len()).map(|bin| {
            let rates: Vec<BinRates> = folded.iter().map(|rates| rates.bins[bin]).collect();
            BinScan::new(&rates, ratio, cone_solid_angle(radius(count as f64)))
        });
        let radii = (0..=count * STEPS).map(|step| radius(step as f64 / STEPS as f64));
        let scan = Self {
            bins: bins.collect(),
            radii: radii.map(|radius| (radius, cone_solid_angle(radius))).collect(),
        };
        let unknown = |rates: &ResponseRates| {
            rates.bins.iter().filter(|bin| bin.background().is_none()).count()
        };
        let most_doubtful = (0..=count).max_by_key(|&step| unknown(&folded[step])).unwrap_or(0);
        Ok((scan, folded.swap_remove(most_doubtful)))
    }

    fn rates(&self, bin: usize, candidate: usize) -> BinRates {
        let BinScan { sample, background_per_sr, signal } = &self.bins[bin];
        let (radius, solid_angle) = self.radii[candidate];
        let rates = signal.get(candidate).and_then(|&signal| {
            BinRates::new(
                sample.e_min(),
                sample.e_max(),
                signal,
                Some(background_per_sr * solid_angle),
            )
            .ok()
        });
        rates.map_or(*sample, |rates| rates.with_on_radius(Some(radius)))
    }

    /// The number of ways to choose the radii of some bins.
    fn len(&self, bins: &Range<usize>) -> usize {
        if bins.len() == 1 { self.bins[bins.start].signal.len().max(1) } else { PRICES }
    }

    /// The summed rates for one of those ways.
    ///
    /// For a sum, only the totals of signal and background matter. At the best totals each bin gains
    /// as much signal for its last bit of background as every other. So one price of background
    /// sets all the radii, and a bin that is not worth that price even at its centre gets none.
    fn total(&self, bins: &Range<usize>, choice: usize) -> BinRates {
        if bins.len() == 1 {
            return self.rates(bins.start, choice);
        }
        BinRates::sum(&self.each(bins, choice)).unwrap_or_default()
    }

    /// Each bin's radius in the sum of all that costs least. One that adds nothing gets the least.
    pub fn cheapest_radii(&self, cost: impl Fn(&[BinRates]) -> f64) -> Vec<Angle> {
        let bins = 0..self.bins.len();
        let choice = least(self.len(&bins), |choice| cost(&[self.total(&bins, choice)]));
        let rates =
            if bins.len() == 1 { vec![self.rates(0, choice)] } else { self.each(&bins, choice) };
        rates.iter().map(|bin| radius_or_least(bin.on_radius())).collect()
    }

    /// The rates of each of several bins at one price.
    fn each(&self, bins: &Range<usize>, choice: usize) -> Vec<BinRates> {
        let worth = |bin: &BinScan| {
            let ratios = bin
                .signal
                .iter()
                .zip(&self.radii)
                .step_by(STEPS)
                .map(|(signal, radius)| signal / radius.1);
            ratios.fold(0.0, f64::max) / bin.background_per_sr
        };
        let highest = self.bins[bins.clone()]
            .iter()
            .map(worth)
            .filter(|worth| worth.is_finite())
            .fold(0.0, f64::max);
        let price = highest * PRICE_STEP.powi(choice as i32 + 1);
        let at_price = |index: usize| {
            let bin = &self.bins[index];
            let loss =
                |step: usize| price * bin.background_per_sr * self.radii[step].1 - bin.signal[step];
            if bin.signal.is_empty() {
                return bin.sample;
            }
            let best = least(bin.signal.len(), loss);
            let unused = BinRates::new(bin.sample.e_min(), bin.sample.e_max(), 0.0, Some(0.0));
            unused.ok().filter(|_| loss(best) > 0.0).unwrap_or_else(|| self.rates(index, best))
        };
        bins.clone().map(at_price).collect()
    }
}

impl BinScan {
    /// From the rates at the folded radii, their ratio, and the solid angle of the widest.
    fn new(folded: &[BinRates], ratio: f64, solid_angle: f64) -> Self {
        let widest = folded[folded.len() - 1];
        let unknown = folded.iter().find(|rates| rates.background().is_none());
        if unknown.is_some() || widest.signal() == 0.0 {
            let sample = unknown.unwrap_or(&widest);
            // Without a radius there is no number of background counts.
            let sample = BinRates::new(sample.e_min(), sample.e_max(), sample.signal(), None)
                .unwrap_or(*sample);
            return Self { sample, background_per_sr: 0.0, signal: Vec::new() };
        }

        let node = |step: usize| folded[step.min(folded.len() - 1)].signal();
        let between = |candidate: usize| {
            let (step, part) = (candidate / STEPS, (candidate % STEPS) as f64 / STEPS as f64);
            let (low, high) = (node(step), node(step + 1));
            // Catmull and Rom's cubic in log radius. Below the first node the signal goes as r².
            let before = if step == 0 { low / (ratio * ratio) } else { node(step - 1) };
            let (rise, slopes) =
                (high - low, [0.5 * (high - before), 0.5 * (node(step + 2) - low)]);
            let bend = (1.0 - part) * (slopes[0] - rise) + part * (rise - slopes[1]);
            (low + part * (rise + (1.0 - part) * bend)).clamp(low.min(high), high.max(low))
        };
        let mut signal: Vec<f64> = (0..=(folded.len() - 1) * STEPS).map(between).collect();
        let enough = signal.iter().position(|&rate| rate >= NEARLY_ALL * widest.signal());
        signal.truncate(enough.map_or(signal.len(), |candidate| candidate + 1));
        Self {
            sample: widest,
            background_per_sr: widest.background().unwrap_or(0.0) / solid_angle,
            signal,
        }
    }
}

impl Choices {
    pub fn nbin(&self) -> usize {
        match self {
            Self::Fixed(bins) => bins.len(),
            Self::ByRadius(scan) => scan.bins.len(),
        }
    }

    pub fn has_background(&self, bin: usize) -> bool {
        match self {
            Self::Fixed(bins) => bins[bin].background().is_some(),
            Self::ByRadius(scan) => scan.bins[bin].sample.background().is_some(),
        }
    }
}

/// A bin that is of no use at any radius still needs one.
pub(super) fn radius_or_least(radius: Option<Angle>) -> Angle {
    radius.unwrap_or(Angle::from_deg(LEAST_RADIUS))
}

/// Each response's rates, summed over some bins, with the radii that cost least.
pub(super) fn cheapest(
    responses: &[Choices],
    bins: Range<usize>,
    cost: impl Fn(&[BinRates]) -> f64,
) -> Vec<BinRates> {
    let alone = |response: &Choices| match response {
        Choices::Fixed(rates) if bins.len() == 1 => rates[bins.start],
        Choices::Fixed(rates) => BinRates::sum(&rates[bins.clone()]).unwrap_or_default(),
        Choices::ByRadius(scan) => {
            scan.total(&bins, least(scan.len(&bins), |choice| cost(&[scan.total(&bins, choice)])))
        }
    };
    let mut parts: Vec<BinRates> = responses.iter().map(alone).collect();
    let rounds = if parts.len() > 1 { ROUNDS } else { 0 };
    for (index, response) in (0..rounds).flat_map(|_| responses.iter().enumerate()) {
        let Choices::ByRadius(scan) = response else { continue };
        let choice = least(scan.len(&bins), |choice| {
            parts[index] = scan.total(&bins, choice);
            cost(&parts)
        });
        parts[index] = scan.total(&bins, choice);
    }
    parts
}

/// The index below `len` that costs least: from a coarse scan, then finer ones about the best.
fn least(len: usize, mut cost: impl FnMut(usize) -> f64) -> usize {
    let (mut best, mut lowest) = (0, f64::INFINITY);
    let mut window = 0..len;
    for stride in [32, 8, 2, 1] {
        for index in window.step_by(stride) {
            let found = cost(index);
            if found < lowest {
                (best, lowest) = (index, found);
            }
        }
        window = best.saturating_sub(stride)..len.min(best + stride + 1);
    }
    best
}
