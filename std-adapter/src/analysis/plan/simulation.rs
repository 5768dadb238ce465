//! The runs of an observation that has not been made, and their on/off spectra.

use super::FieldOptions;
use crate::analysis::sensitivity::{BinRates, SensitivityEstimator, early_decay};
use crate::base::check;
use crate::base::instant::{Time, TimeScale};
use crate::core::model::Scaled;
use crate::core::spectrum::DispersionMatrix;
use crate::data::dataset::SpectrumDataset;
use crate::geometry::time::Gti;
use crate::instrument::irf::{Instrument, PointResponse, Radius, RegionResponse};
use crate::model::{SkyModel, TemporalModel};
use crate::{Angle, Duration, Error, Result, Warnings};
use rand_core::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

const MAX_RUNS: usize = 10_000;
/// 2000-01-01, when an observation starts unless it is told otherwise.
const USUAL_START_MJD: f64 = 51_544.0;

/// A planned observation, whose counts are Poisson draws that one seed always repeats. The rates of
/// its spectra are those of a [`SensitivityEstimator`] with the same settings.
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
    /// The pointing, and the field of events and cubes.
    pub field: FieldOptions,
}

/// Runs of one length, one after the other.
#[derive(Clone, Debug)]
pub(crate) struct Runs {
    pub start: Time,
    /// Of each run.
    pub livetime: Duration,
    pub live_fraction: f64,
    pub seeds: Vec<u64>,
    /// What is doubtful about a light curve at these times.
    pub warnings: Warnings,
}

impl Runs {
    pub fn len(&self) -> usize {
        self.seeds.len()
    }

    pub fn ontime(&self) -> Duration {
        self.livetime * (1.0 / self.live_fraction)
    }

    /// When a run begins and ends, in seconds since the start.
    pub fn span(&self, run: usize) -> (f64, f64) {
        [run, run + 1].map(|runs| self.ontime().seconds() * runs as f64).into()
    }

    pub fn gti(&self, run: usize) -> Result<Gti> {
        let [from, to] = [run, run + 1].map(|runs| self.start + self.ontime() * runs as f64);
        Gti::from_times(&[(from, to)])
    }
}

impl Default for Simulation {
    fn default() -> Self {
        Self::new(SensitivityEstimator::USUAL_LIVETIME)
    }
}

impl Simulation {
    /// One run of this live time.
    pub fn new(livetime: Duration) -> Self {
        Self {
            livetime,
            n_runs: 1,
            start: None,
            delay: None,
            seed: None,
            field: FieldOptions::default(),
        }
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
        let runs = self.runs(&[source], estimator.response.dead_fraction(), locate)?;

        let (response, mut warnings) = if estimator.response.radius == Some(Radius::Optimal) {
            let radii =
                estimator.most_sensitive_radii(wanted.unwrap_or(instrument), self.livetime)?;
            let within = |radius| folded(&estimator.within(radius), instrument, wanted);
            let (responses, mut warnings): (Vec<_>, Vec<_>) =
                radii.into_iter().map(within).collect::<Result<_>>()?;
            (bin_by_bin(&responses)?, warnings.swap_remove(0))
        } else {
            folded(estimator, instrument, wanted)?
        };
        warnings.extend(&runs.warnings);
        Ok((draw(&runs, estimator.requirements.alpha(), &response, source)?, warnings))
    }

    /// The times and the seeds of the runs, for sources whose file `locate` names.
    pub(crate) fn runs(
        &self,
        sources: &[&SkyModel],
        dead_fraction: f64,
        locate: impl Fn(Error) -> Error,
    ) -> Result<Runs> {
        check::positive("livetime", [self.livetime])?;
        if !(1..=MAX_RUNS).contains(&self.n_runs) {
            let cause = format!("there are {} runs", self.n_runs);
            return Err(error!(Argument, "{cause}").with_remedy(format!("give 1 to {MAX_RUNS}")));
        }
        if self.start.is_some() && self.delay.is_some() {
            return Err(check::not_with("delay", "start"));
        }

        let mut curves = Vec::new();
        for source in sources {
            curves.extend(source.temporal().map_err(&locate)?.map(|curve| (source.name(), curve)));
        }
        let start = self.start_for(sources, &curves).map_err(&locate)?;
        let doubt = |&(_, curve): &(&str, &TemporalModel)| {
            early_decay(curve.trend(), start - curve.reference_time()?)
        };
        let mut seeds = SplitMix64::seed_from_u64(self.seed.unwrap_or(0));
        Ok(Runs {
            start,
            livetime: self.livetime * (1.0 / self.n_runs as f64),
            live_fraction: 1.0 - dead_fraction,
            seeds: (0..self.n_runs).map(|_| seeds.next_u64()).collect(),
            warnings: curves.iter().filter_map(doubt).map(&locate).collect(),
        })
    }

    fn start_for(&self, sources: &[&SkyModel], curves: &[(&str, &TemporalModel)]) -> Result<Time> {
        if let Some(start) = self.start {
            return Ok(start);
        }
        let Some(delay) = self.delay else {
            let Some((name, _)) = curves.iter().find(|(_, curve)| !curve.is_constant()) else {
                return Time::from_mjd(USUAL_START_MJD, TimeScale::Utc);
            };
            return Err(error!(
                Missing,
                "{name} has a light curve, but the observation has no start"
            )
            .with_remedy("give the time since its t_ref")
            .with_setting("delay")
            .or_remedy("a date")
            .with_setting("start"));
        };

        let mut references = curves.iter().filter_map(|(_, curve)| curve.reference_time());
        let Some(reference) = references.next() else {
            let name = if let [only] = sources { only.name() } else { "the model" };
            return Err(error!(Missing, "a delay is given, but {name} has no light curve")
                .with_remedy("add a temporal part to its model, or leave the delay out"));
        };
        if references.any(|other| other != reference) {
            return Err(error!(
                Mismatch,
                "a delay is given, but the light curves differ in their t_ref"
            )
            .with_remedy("give a date")
            .with_setting("start"));
        }
        Ok(reference + delay)
    }
}

/// The response of the on region, and what is doubtful about it.
fn folded(
    estimator: &SensitivityEstimator,
    instrument: &Instrument,
    wanted: Option<&dyn PointResponse>,
) -> Result<(RegionResponse, Warnings)> {
    let (found, extension) = (estimator.rates(instrument)?, estimator.source.extension.as_ref());
    let response = instrument.reduce(estimator.offset, &estimator.response, extension)?.response;
    let mut backgrounds = found.bins.iter().zip(response.background());
    let has_unsafe_bins =
        backgrounds.any(|(bin, rate)| bin.background().is_none() && rate.is_some());
    let wanted = match wanted {
        Some(wanted) => estimator.rates(wanted)?,
        None if has_unsafe_bins => found.clone(),
        None => return Ok((response, found.warnings)),
    };
    Ok((scaled(&response, &found.bins, &wanted.bins)?, wanted.warnings))
}

fn draw(
    runs: &Runs,
    alpha: f64,
    response: &RegionResponse,
    source: &SkyModel,
) -> Result<Vec<SpectrumDataset>> {
    if response.background().iter().all(Option::is_none) {
        return Err(error!(Missing, "the response has no background in any of the energy bins")
            .with_remedy("choose energies that it covers")
            .with_setting("energy"));
    }
    let light_curve = source.temporal()?.filter(|curve| !curve.is_constant());
    let spectrum = source.total_spectrum()?;
    let run = |(index, &seed): (usize, &u64)| {
        let gti = runs.gti(index)?;
        let norm = light_curve.map_or(Ok(1.0), |curve| curve.mean_over(&gti))?;
        background_only(response, alpha, runs.livetime, gti)?
            .with_name((index + 1).to_string())
            .fake(&Scaled::new(&spectrum, norm), seed)
    };
    runs.seeds.iter().enumerate().map(run).collect()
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

/// The response whose every reconstructed bin is that of the response at its position.
fn bin_by_bin(responses: &[RegionResponse]) -> Result<RegionResponse> {
    let (first, n_reco) = (&responses[0], responses.len());
    let (mut area_cm2, mut probabilities) = (Vec::new(), Vec::new());
    for row in 0..first.area_cm2().len() {
        let area = responses.iter().map(|one| one.area_cm2()[row]).fold(0.0, f64::max);
        let chance = |(bin, one): (usize, &RegionResponse)| {
            let share = if area > 0.0 { one.area_cm2()[row] / area } else { 0.0 };
            share * one.dispersion().values()[row * n_reco + bin]
        };
        let chances: Vec<f64> = responses.iter().enumerate().map(chance).collect();
        let gain = chances.iter().sum::<f64>().max(1.0);
        area_cm2.push(area * gain);
        probabilities.extend(chances.iter().map(|chance| chance / gain));
    }
    let own = |values: fn(&RegionResponse) -> &[Option<f64>]| {
        responses.iter().enumerate().map(|(bin, one)| values(one)[bin]).collect()
    };
    let dispersion = DispersionMatrix::new(area_cm2.len(), n_reco, probabilities)?;
    Ok(RegionResponse::new(
        first.energy_true().clone(),
        first.energy().clone(),
        area_cm2,
        dispersion,
        own(RegionResponse::background),
        own(RegionResponse::on_radius_deg),
    )?)
}
