//! On/off spectra of an observation that has not been made.

use crate::analysis::sensitivity::{BinRates, SensitivityEstimator};
use crate::base::check;
use crate::base::instant::{Time, TimeScale};
use crate::core::model::Scaled;
use crate::core::spectrum::DispersionMatrix;
use crate::data::dataset::SpectrumDataset;
use crate::geometry::time::Gti;
use crate::instrument::irf::{Instrument, PointResponse, RegionResponse};
use crate::model::SkyModel;
use crate::{Angle, Duration, Error, Result, Warnings};
use rand_core::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

const MAX_RUNS: usize = 10_000;
/// 2000-01-01, when an observation starts unless it is told otherwise.
const USUAL_START_MJD: f64 = 51_544.0;

/// A planned observation of one source. The rates are those of a [`SensitivityEstimator`] with the
/// same settings, and the counts are Poisson draws that one seed always repeats.
#[derive(Clone, Debug)]
pub struct Simulation {
    /// The live time of all runs together.
    pub livetime: Duration,
    /// It is cut into so many runs, one after the other, as for a light curve.
    pub n_runs: usize,
    /// When the observation starts. A source with a light curve needs this or the delay.
    pub start: Option<Time>,
    /// The time from the light curve's reference time to the start instead.
    pub delay: Option<Duration>,
    /// The seed of the random numbers. Without one the planner takes a new one, and `run` takes 0.
    pub seed: Option<u64>,
}

impl Default for Simulation {
    fn default() -> Self {
        Self::new(SensitivityEstimator::USUAL_LIVETIME)
    }
}

impl Simulation {
    /// One run of this live time.
    pub fn new(livetime: Duration) -> Self {
        Self { livetime, n_runs: 1, start: None, delay: None, seed: None }
    }

    /// The seed of the random numbers.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// A spectrum for each run, named from 1, and what is doubtful about the response. The offset,
    /// the bins, the on region and `alpha` are the defaults.
    pub fn run(
        &self,
        instrument: &Instrument,
        source: &SkyModel,
    ) -> Result<(Vec<SpectrumDataset>, Warnings)> {
        let estimator = SensitivityEstimator::new().with_source(source)?;
        self.observe(&estimator, instrument, None, source, |error| error)
    }

    /// With the estimator's settings. The response is scaled in each bin to the `wanted` one's
    /// rates, and `locate` names the source's file.
    pub(crate) fn observe(
        &self,
        estimator: &SensitivityEstimator,
        instrument: &Instrument,
        wanted: Option<&dyn PointResponse>,
        source: &SkyModel,
        locate: impl Fn(Error) -> Error,
    ) -> Result<(Vec<SpectrumDataset>, Warnings)> {
        check::positive("livetime", [self.livetime])?;
        if !(1..=MAX_RUNS).contains(&self.n_runs) {
            let cause = format!("there are {} runs", self.n_runs);
            return Err(error!(Argument, "{cause}").with_remedy(format!("give 1 to {MAX_RUNS}")));
        }
        if self.start.is_some() && self.delay.is_some() {
            return Err(check::not_with("delay", "start"));
        }
        let start = self.start_for(source).map_err(locate)?;

        let mut rates = estimator.rates(instrument)?;
        let extension = estimator.source.extension.as_ref();
        let mut response =
            instrument.reduce(estimator.offset, &estimator.response, extension)?.response;
        if let Some(wanted) = wanted {
            let wanted = estimator.rates(wanted)?;
            response = scaled(&response, &rates.bins, &wanted.bins)?;
            rates = wanted;
        }
        Ok((self.draw(estimator, &response, source, start)?, rates.warnings))
    }

    fn start_for(&self, source: &SkyModel) -> Result<Time> {
        let (name, curve) = (source.name(), source.temporal()?);
        match (self.start, self.delay) {
            (Some(start), _) => Ok(start),
            (None, Some(delay)) => match curve.and_then(|curve| curve.reference_time()) {
                Some(reference) => Ok(reference + delay),
                None => Err(error!(Missing, "a delay is given, but {name} has no light curve")
                    .with_remedy("add a temporal part to its model, or leave the delay out")),
            },
            (None, None) if curve.is_some_and(|curve| !curve.is_constant()) => {
                Err(error!(Missing, "{name} has a light curve, but the observation has no start")
                    .with_remedy("give the time since its t_ref")
                    .with_setting("delay")
                    .or_remedy("a date")
                    .with_setting("start"))
            }
            (None, None) => Time::from_mjd(USUAL_START_MJD, TimeScale::Utc),
        }
    }

    fn draw(
        &self,
        estimator: &SensitivityEstimator,
        response: &RegionResponse,
        source: &SkyModel,
        start: Time,
    ) -> Result<Vec<SpectrumDataset>> {
        if response.background().iter().all(Option::is_none) {
            return Err(error!(
                Missing,
                "the response has no background in any of the energy bins"
            )
            .with_remedy("choose energies that it covers")
            .with_setting("energy"));
        }
        let light_curve = source.temporal()?.filter(|curve| !curve.is_constant());
        let livetime = self.livetime * (1.0 / self.n_runs as f64);
        let on_time = livetime * (1.0 / (1.0 - estimator.response.dead_fraction()));
        let (spectrum, mut seeds) =
            (source.total_spectrum()?, SplitMix64::seed_from_u64(self.seed.unwrap_or(0)));

        let run = |index: usize| {
            let [from, to] = [index, index + 1].map(|runs| start + on_time * runs as f64);
            let gti = Gti::from_times(&[(from, to)])?;
            let norm = light_curve.map_or(Ok(1.0), |curve| curve.mean_over(&gti))?;
            let expected =
                background_only(response, estimator.requirements.alpha(), livetime, gti)?;
            expected
                .with_name((index + 1).to_string())
                .fake(&Scaled::new(&spectrum, norm), seeds.next_u64())
        };
        (0..self.n_runs).map(run).collect()
    }
}

/// A run without on counts, whose off counts are those that are expected.
fn background_only(
    response: &RegionResponse,
    alpha: f64,
    livetime: Duration,
    gti: Gti,
) -> Result<SpectrumDataset> {
    let seconds = livetime.seconds();
    let off_counts = |rate: &Option<f64>| rate.unwrap_or(0.0) * seconds / alpha;
    let n_off: Vec<f64> = response.background().iter().map(off_counts).collect();
    let alpha = vec![alpha; n_off.len()];
    SpectrumDataset::builder("", response.energy().clone(), livetime)
        .on_off(n_off, alpha)
        .exposure_cm2_s(response.area_cm2().iter().map(|area| area * seconds).collect())
        .edisp(response.energy_true().clone(), response.dispersion().clone())
        .mask_safe(response.background().iter().map(Option::is_some).collect())
        .gti(gti)
        .build()
}

/// A response that gives the `wanted` rates where this one gives `found`.
fn scaled(
    response: &RegionResponse,
    found: &[BinRates],
    wanted: &[BinRates],
) -> Result<RegionResponse> {
    let factor = |(found, wanted): (&BinRates, &BinRates)| {
        if found.signal() > 0.0 { wanted.signal() / found.signal() } else { 0.0 }
    };
    let factors: Vec<f64> = found.iter().zip(wanted).map(factor).collect();

    // What a row gains goes into the area, so that its probabilities add up to at most 1.
    let (mut area_cm2, mut probabilities) = (Vec::new(), Vec::new());
    for (row, area) in response.dispersion().rows().zip(response.area_cm2()) {
        let row: Vec<f64> =
            row.iter().zip(&factors).map(|(chance, factor)| chance * factor).collect();
        let gain = row.iter().sum::<f64>().max(1.0);
        area_cm2.push(area * gain);
        probabilities.extend(row.iter().map(|chance| chance / gain));
    }
    let dispersion = DispersionMatrix::new(area_cm2.len(), factors.len(), probabilities)?;
    Ok(RegionResponse::new(
        response.energy_true().clone(),
        response.energy().clone(),
        area_cm2,
        dispersion,
        wanted.iter().map(BinRates::background).collect(),
        wanted.iter().map(|bin| bin.on_radius().map(Angle::deg)).collect(),
    )?)
}
