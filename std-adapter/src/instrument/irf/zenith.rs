//! Responses between the zenith angles that they were made for.

use super::{Extension, Instrument, PointResponse, ResponseOptions, ResponseRates, SharedResponse};
use crate::files::text::cell::rounded;
use crate::model::SpectralModel;
use crate::{Angle, Result, Warnings};
use gammakit_core::response::{BinRates, ZenithWeight};
use gammakit_core::schedule::ZenithResponse;
use std::sync::Arc;

/// Angles this close are one: a header's 43.876° is a user's 43.9°.
const SAME_DEG: f64 = 0.0501;

/// One instrument's responses at several zenith angles.
///
/// Between two of them the logarithms of the rates are linear in the cosine of the angle. Nothing is
/// extrapolated.
#[derive(Clone, Debug)]
pub struct ZenithSeries {
    /// In rising order of the angle.
    nodes: Vec<(Angle, SharedResponse)>,
}

impl ZenithSeries {
    /// From one or more responses with their zenith angles, in any order.
    pub fn new(mut nodes: Vec<(Angle, SharedResponse)>) -> Result<Self> {
        if nodes.is_empty() {
            return Err(error!(Argument, "no response is given"));
        }
        if let Some((zenith, response)) =
            nodes.iter().find(|node| !(0.0..=90.0).contains(&node.0.deg()))
        {
            return Err(error!(
                Argument,
                "the zenith angle of {} is {} deg",
                response.name(),
                zenith.deg()
            )
            .with_remedy("give one from 0 to 90 deg")
            .with_setting("irf_zenith"));
        }
        nodes.sort_by(|a, b| a.0.deg().total_cmp(&b.0.deg()));
        if let Some([low, high]) =
            nodes.windows(2).find(|pair| (pair[1].0 - pair[0].0).deg() < SAME_DEG)
        {
            return Err(error!(
                Mismatch,
                "{} and {} are both for a zenith angle of {} deg",
                low.1.name(),
                high.1.name(),
                rounded(low.0.deg(), 4)
            )
            .with_remedy("give one response for each angle, or state their angles")
            .with_setting("irf_zenith"));
        }
        Ok(Self { nodes })
    }

    /// From responses that state their zenith angles. One that has several, as a baked table may,
    /// gives them all.
    pub fn from_headers(responses: &[SharedResponse]) -> Result<Self> {
        let mut nodes = Vec::new();
        for response in responses {
            let angles = response.zenith_angles()?;
            if angles.is_empty() {
                return Err(error!(Missing, "{} states no zenith angle", response.name())
                    .with_remedy("give the angle of each response, in their order")
                    .with_setting("irf_zenith"));
            }
            for zenith in angles {
                nodes.push((
                    zenith,
                    response.at_zenith(zenith)?.unwrap_or_else(|| response.clone()),
                ));
            }
        }
        Self::new(nodes)
    }

    /// The [demo instrument](Instrument::demo_at) at all its angles.
    pub(crate) fn demo() -> Result<Self> {
        let node = |deg: f64| {
            let zenith = Angle::from_deg(deg);
            Ok((zenith, Arc::new(Instrument::demo_at(zenith)?) as SharedResponse))
        };
        let angles = [0.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0];
        Self::new(angles.into_iter().map(node).collect::<Result<_>>()?)
    }

    /// The lowest and the highest angle.
    pub fn range(&self) -> (Angle, Angle) {
        (self.nodes[0].0, self.nodes[self.nodes.len() - 1].0)
    }

    /// The GADF tables at each angle.
    pub(crate) fn instruments(&self) -> Result<Vec<(Angle, &Instrument)>> {
        self.nodes.iter().map(|(zenith, response)| Ok((*zenith, response.instrument()?))).collect()
    }

    /// The response at an angle within the range.
    pub fn at(&self, zenith: Angle) -> Result<SharedResponse> {
        let angles: Vec<Angle> = self.nodes.iter().map(|node| node.0).collect();
        let (low, high, weight) = locate(&angles, zenith).ok_or_else(|| {
            let [low, high] = [self.range().0, self.range().1].map(|angle| rounded(angle.deg(), 4));
            let covered = if low == high {
                format!("are for {low} deg")
            } else {
                format!("cover {low} to {high} deg")
            };
            error!(
                Argument,
                "a zenith angle of {} deg is outside the responses, which {covered}",
                rounded(zenith.deg(), 4)
            )
            .with_remedy("choose an angle that they cover, or add a response on its other side")
        })?;
        let [low, high] = [low, high].map(|node| self.nodes[node].1.clone());
        let name = if Arc::ptr_eq(&low, &high) {
            low.name().to_owned()
        } else {
            format!("{} and {} at {} deg", low.name(), high.name(), rounded(zenith.deg(), 4))
        };
        Ok(Arc::new(Between { name, zenith, low, high, weight }))
    }

    /// A source's rates at every angle of the series, from which any other is quickly had.
    pub(crate) fn rates(
        &self,
        rates_of: impl Fn(&dyn PointResponse) -> Result<ResponseRates>,
        dead_time_fraction: f64,
    ) -> Result<ZenithRates> {
        let nodes = self.nodes.iter().map(|node| rates_of(&*node.1)).collect::<Result<Vec<_>>>()?;
        for (responses, rates) in self.nodes.windows(2).zip(nodes.windows(2)) {
            check_overlap(
                [responses[0].1.name(), responses[1].1.name()],
                [&rates[0].bins, &rates[1].bins],
            )?;
        }
        Ok(ZenithRates {
            angles: self.nodes.iter().map(|node| node.0).collect(),
            warnings: nodes.iter().flat_map(|rates| &rates.warnings).collect(),
            nodes: nodes.into_iter().map(|rates| rates.bins).collect(),
            dead_time_fraction,
        })
    }
}

/// A source's rates over the zenith angles of a [`ZenithSeries`].
pub(crate) struct ZenithRates {
    angles: Vec<Angle>,
    nodes: Vec<Vec<BinRates>>,
    dead_time_fraction: f64,
    /// What is doubtful about the rates at any of the angles.
    pub warnings: Warnings,
}

impl ZenithResponse<f64> for ZenithRates {
    fn nbin(&self) -> usize {
        self.nodes[0].len()
    }

    fn zenith_range(&self) -> Option<(Angle, Angle)> {
        Some((*self.angles.first()?, *self.angles.last()?))
    }

    fn dead_time_fraction(&self) -> f64 {
        self.dead_time_fraction
    }

    /// The offset and the source, with its extension, are already folded in.
    fn rates(
        &self,
        zenith: Angle,
        _: Angle,
        _: &dyn SpectralModel,
        out: &mut [BinRates],
    ) -> gammakit_core::Result<()> {
        let (name, must_be) = ("the zenith angle", "within the responses");
        let (low, high, weight) =
            locate(&self.angles, zenith).ok_or(gammakit_core::Error::Argument { name, must_be })?;
        let bins = interpolate(weight, &self.nodes[low], &self.nodes[high]);
        out.iter_mut().zip(bins).for_each(|(slot, bin)| *slot = bin);
        Ok(())
    }
}

/// The nodes around an angle, and its place between them.
fn locate(angles: &[Angle], zenith: Angle) -> Option<(usize, usize, ZenithWeight)> {
    if let Some(node) = angles.iter().position(|&angle| (angle - zenith).deg().abs() < SAME_DEG) {
        return Some((
            node,
            node,
            ZenithWeight::new(angles[node], angles[node], angles[node]).ok()?,
        ));
    }
    let high = angles.iter().position(|&angle| angle > zenith)?;
    let low = high.checked_sub(1)?;
    Some((low, high, ZenithWeight::new(angles[low], angles[high], zenith).ok()?))
}

fn interpolate(weight: ZenithWeight, low: &[BinRates], high: &[BinRates]) -> Vec<BinRates> {
    low.iter().zip(high).map(|(low, high)| weight.rates(low, high)).collect()
}

/// Refuses two responses whose bins differ.
pub(crate) fn check_same_bins(names: [&str; 2], [first, second]: [&[BinRates]; 2]) -> Result<()> {
    let is_same = |a: &BinRates, b: &BinRates| {
        [a.e_min() / b.e_min(), a.e_max() / b.e_max()]
            .iter()
            .all(|ratio| (ratio - 1.0).abs() < 1e-6)
    };
    if first.len() == second.len() && first.iter().zip(second).all(|(a, b)| is_same(a, b)) {
        return Ok(());
    }
    let describe = |bins: &[BinRates]| match BinRates::sum(bins) {
        Some(all) => format!(
            "{} from {} to {} TeV",
            bins.len(),
            rounded(all.e_min().tev(), 4),
            rounded(all.e_max().tev(), 4)
        ),
        None => "none".to_owned(),
    };
    Err(error!(
        Mismatch,
        "{} and {} share no energy bins: they have {} and {}",
        names[0],
        names[1],
        describe(first),
        describe(second)
    )
    .with_remedy("give them the same bins")
    .with_setting("energy")
    .or_remedy("take them one at a time")
    .with_setting("compare"))
}

/// Whether some bin has a signal and a background in both responses.
pub(crate) fn share_energies(first: &[BinRates], second: &[BinRates]) -> bool {
    let sees = |bin: &BinRates| bin.signal() > 0.0 && bin.background().is_some();
    first.iter().zip(second).any(|(a, b)| sees(a) && sees(b))
}

fn check_overlap(names: [&str; 2], rates: [&[BinRates]; 2]) -> Result<()> {
    check_same_bins(names, rates)?;
    if share_energies(rates[0], rates[1]) {
        return Ok(());
    }
    Err(error!(
        Mismatch,
        "{} and {} share no energies in which both have a signal and a background",
        names[0],
        names[1]
    )
    .with_remedy("choose energies that both cover")
    .with_setting("energy")
    .or_remedy("responses at closer zenith angles"))
}

/// The response at one angle between two others.
#[derive(Debug)]
struct Between {
    name: String,
    zenith: Angle,
    low: SharedResponse,
    high: SharedResponse,
    weight: ZenithWeight,
}

impl PointResponse for Between {
    fn name(&self) -> &str {
        &self.name
    }

    fn rates(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
        extension: Option<&Extension>,
    ) -> Result<ResponseRates> {
        let mut rates = self.low.rates(offset, options, model, extension)?;
        if !Arc::ptr_eq(&self.low, &self.high) {
            let high = self.high.rates(offset, options, model, extension)?;
            check_overlap([self.low.name(), self.high.name()], [&rates.bins, &high.bins])?;
            rates.bins = interpolate(self.weight, &rates.bins, &high.bins);
            rates.warnings.extend(high.warnings);
            // Where they differ, the higher angle has the higher threshold and the wider gaps.
            rates.meta.merge(&high.meta);
        }
        rates.meta.set("ZENITH", self.zenith.deg());
        Ok(rates)
    }

    fn instrument(&self) -> Result<&Instrument> {
        if Arc::ptr_eq(&self.low, &self.high) {
            return self.low.instrument();
        }
        Err(error!(
            Unsupported,
            "between zenith angles there are rates for an on region, but no tables"
        )
        .with_remedy("choose the angle of one of the responses")
        .with_setting("zenith"))
    }

    fn has_psf(&self) -> bool {
        self.low.has_psf() && self.high.has_psf()
    }

    fn has_offsets(&self) -> bool {
        self.low.has_offsets() || self.high.has_offsets()
    }

    fn zenith_angles(&self) -> Result<Vec<Angle>> {
        Ok(vec![self.zenith])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::PowerLaw;

    #[test]
    fn rates_along_a_track_are_those_of_the_response_between() -> Result<()> {
        let node = |deg| Ok(Arc::new(Instrument::demo_at(Angle::from_deg(deg))?) as SharedResponse);
        let series = ZenithSeries::from_headers(&[20.0, 40.0, 60.0].map(node).map(Result::unwrap))?;
        let (options, model) = (ResponseOptions::default(), PowerLaw::with_index(2.0)?);
        let rates_of = |one: &dyn PointResponse| one.rates(Angle::ZERO, &options, &model, None);
        let (along_track, mut found) = (series.rates(rates_of, 0.0)?, [BinRates::default(); 20]);
        for zenith in [20.0, 33.0, 55.0, 60.0].map(Angle::from_deg) {
            along_track.rates(zenith, Angle::ZERO, &model, &mut found)?;
            assert_eq!(rates_of(&*series.at(zenith)?)?.bins, found);
        }
        assert!(along_track.rates(Angle::from_deg(61.0), Angle::ZERO, &model, &mut found).is_err());
        Ok(())
    }
}
