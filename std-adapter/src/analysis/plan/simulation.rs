//! On/off spectra of an observation that has not been made.

use crate::analysis::sensitivity::{BinRates, SensitivityEstimator};
use crate::base::error::error;
use crate::base::instant::{Time, TimeScale};
use crate::core::model::Scaled;
use crate::core::spectrum::DispersionMatrix;
use crate::data::dataset::SpectrumDataset;
use crate::geometry::time::Gti;
use crate::instrument::irf::{
    Instrument, RegionResponse, ResponseOptions, SharedResponse, ZenithSeries,
};
use crate::model::SkyModel;
use crate::{Angle, Duration, Result, Warnings};
use rand_core::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;
use std::sync::Arc;

const MAX_RUNS: usize = 10_000;
/// 2000-01-01, when an observation starts unless it is told otherwise.
const USUAL_START_MJD: f64 = 51_544.0;

/// A planned observation of one source. The rates are those of a [`SensitivityEstimator`] with the
/// same settings, and the counts are Poisson draws that one seed always repeats.
#[derive(Clone, Debug)]
pub struct Simulation {
    livetime: Duration,
    offset: Angle,
    options: ResponseOptions,
    alpha: f64,
    start: Option<Time>,
    n_runs: usize,
    seed: u64,
}

impl Simulation {
    /// One run of this live time, 0.5° from the pointing, with `alpha` 0.2 and the seed 0.
    pub fn new(livetime: Duration) -> Self {
        Self {
            livetime,
            offset: Angle::from_deg(0.5),
            options: ResponseOptions::new(),
            alpha: 0.2,
            start: None,
            n_runs: 1,
            seed: 0,
        }
    }

    /// The source's angle from the pointing.
    pub fn with_offset(self, offset: Angle) -> Self {
        Self { offset, ..self }
    }

    /// The binning, the on region and the dead time.
    pub fn with_options(self, options: ResponseOptions) -> Self {
        Self { options, ..self }
    }

    /// The ratio of on to off exposure.
    pub fn with_alpha(self, alpha: f64) -> Self {
        Self { alpha, ..self }
    }

    /// When the observation starts. A source with a light curve needs it.
    pub fn with_start(self, start: Time) -> Self {
        Self { start: Some(start), ..self }
    }

    /// Cuts the live time into so many runs, one after the other, as for a light curve.
    pub fn with_runs(self, n_runs: usize) -> Self {
        Self { n_runs, ..self }
    }

    /// The seed of the random numbers.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// A spectrum for each run, named from 1, and what is doubtful about the response.
    pub fn run(
        &self,
        instrument: &Instrument,
        source: &SkyModel,
    ) -> Result<(Vec<SpectrumDataset>, Warnings)> {
        let estimator = self.estimator(source)?;
        let rates = estimator.rates(instrument)?;
        let response = instrument.region_response(self.offset, &estimator.options())?;
        Ok((self.draw(&response, source)?, rates.warnings().iter().collect()))
    }

    /// The same at a zenith angle between those of the instruments. The spectra have the nearest
    /// one's response, scaled in each bin to the interpolated rates.
    pub fn run_at_zenith(
        &self,
        instruments: &[(Angle, Instrument)],
        zenith: Angle,
        source: &SkyModel,
    ) -> Result<(Vec<SpectrumDataset>, Warnings)> {
        let node = |(angle, instrument): &(Angle, Instrument)| {
            (*angle, Arc::new(instrument.clone()) as SharedResponse)
        };
        let series = ZenithSeries::new(instruments.iter().map(node).collect())?;
        let estimator = self.estimator(source)?;
        let rates = estimator.rates(&*series.at(zenith)?)?;

        let distance = |node: &&(Angle, Instrument)| (node.0 - zenith).deg().abs();
        let nearest = instruments.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let (_, nearest) = nearest.expect("a series has a response");
        let response = nearest.region_response(self.offset, &estimator.options())?;
        let response = scaled(&response, estimator.rates(nearest)?.bins(), rates.bins())?;
        Ok((self.draw(&response, source)?, rates.warnings().iter().collect()))
    }

    fn estimator(&self, source: &SkyModel) -> Result<SensitivityEstimator> {
        if !(self.alpha > 0.0 && self.alpha.is_finite()) {
            return Err(error!(
                Argument,
                format!("alpha is {}", self.alpha),
                "give a ratio above 0, like 0.2"
            ));
        }
        if !(1..=MAX_RUNS).contains(&self.n_runs) {
            return Err(error!(
                Argument,
                format!("there are {} runs", self.n_runs),
                "give 1 to {MAX_RUNS}"
            ));
        }
        SensitivityEstimator::new()
            .with_offset(self.offset)
            .with_options(self.options.clone())
            .with_source(source)
    }

    fn draw(&self, response: &RegionResponse, source: &SkyModel) -> Result<Vec<SpectrumDataset>> {
        let light_curve = source.temporal()?.filter(|curve| !curve.is_constant());
        if light_curve.is_some() && self.start.is_none() {
            return Err(error!(
                Missing,
                format!("{} has a light curve, but the observation has no start", source.name()),
                "give the time since its t_ref (--delay), or a date (--start)"
            ));
        }
        if response.background().iter().all(Option::is_none) {
            return Err(error!(
                Missing,
                "the response has no background in any of the energy bins",
                "choose energies that it covers",
                setting = "energy"
            ));
        }
        let start =
            self.start.map_or_else(|| Time::from_mjd(USUAL_START_MJD, TimeScale::Utc), Ok)?;
        let livetime = self.livetime * (1.0 / self.n_runs as f64);
        let on_time = livetime * (1.0 / (1.0 - self.options.dead_time_fraction().unwrap_or(0.0)));
        let (spectrum, mut seeds) =
            (source.total_spectrum()?, SplitMix64::seed_from_u64(self.seed));

        let run = |index: usize| {
            let [from, to] = [index, index + 1].map(|runs| start + on_time * runs as f64);
            let gti = Gti::from_times(&[(from, to)])?;
            let norm = light_curve.map_or(Ok(1.0), |curve| curve.mean_over(&gti))?;
            let expected =
                self.background_only(response, livetime, gti)?.with_name((index + 1).to_string());
            expected.fake(&Scaled::new(&spectrum, norm), seeds.next_u64())
        };
        (0..self.n_runs).map(run).collect()
    }

    /// A run without on counts, whose off counts are those that are expected.
    fn background_only(
        &self,
        response: &RegionResponse,
        livetime: Duration,
        gti: Gti,
    ) -> Result<SpectrumDataset> {
        let seconds = livetime.seconds();
        let off_counts = |rate: &Option<f64>| rate.unwrap_or(0.0) * seconds / self.alpha;
        let n_off: Vec<f64> = response.background().iter().map(off_counts).collect();
        let alpha = vec![self.alpha; n_off.len()];
        SpectrumDataset::builder("", response.energy().clone(), livetime)
            .on_off(n_off, alpha)
            .exposure_cm2_s(response.area_cm2().iter().map(|area| area * seconds).collect())
            .edisp(response.energy_true().clone(), response.dispersion().clone())
            .mask_safe(response.background().iter().map(Option::is_some).collect())
            .gti(gti)
            .build()
    }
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
