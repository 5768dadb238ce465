//! `gammakit points estimate`.

use super::output::OutputArgs;
use crate::cli::parse;
use crate::cli::report::Progress;
use crate::cli::significance::LevelArgs;
use crate::cli::spectra::DataArgs;
use clap::{ArgGroup, Args};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::estimate::{AsimovBackground, NormScan, Optional, TimeBins};
use gammakit::fit::Pooling;
use gammakit::flux_points::SedType;
use gammakit::model::Prior;
use gammakit::time::{Time, TimeScale};
use gammakit::unit::ParseQuantity;
use gammakit::workflow::fitting::{FluxPointsOptions, LightCurveOptions, parse_interval};
use gammakit::{Conventions, Duration, Result};

/// Estimate flux points or a light curve from spectra or cubes
#[derive(Args)]
#[command(group = ArgGroup::new("times").multiple(true), after_help = "Examples:
  gammakit points estimate crab/pha_*.fits --model best.yaml --energy 1TeV:30TeV:6 --sed-type e2dnde --plot sed.png
  gammakit points estimate cube.fits --model best.yaml --source crab --energy 1TeV:10TeV:4 --reoptimize
  gammakit points estimate flare/pha_*.fits --model pks.yaml --energy 0.5TeV,1TeV,10TeV --time run -o curve.fits")]
pub struct EstimateArgs {
    #[command(flatten)]
    data: DataArgs,

    /// The bins, or a list of edges like 1TeV,3TeV,30TeV; they snap to the data's nearest edges
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: EnergyAxis,

    /// The source, by name or position from 0, if the model has several
    #[arg(long, value_name = "NAME")]
    source: Option<String>,

    /// What to estimate beyond the flux, its error and its TS
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_values_t = FluxPointsOptions::default().selection_optional, ignore_case = true, value_parser = parse::choice::<Optional>())]
    select: Vec<Optional>,

    #[command(flatten)]
    levels: LevelArgs,

    /// The background that the sensitivity assumes: from the off counts, or fitted to both regions [default: off-counts; profiled in Gammapy's conventions]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = parse::choice::<AsimovBackground>())]
    asimov_background: Option<AsimovBackground>,

    /// Points below this significance are upper limits [default: 2]
    #[arg(long, value_name = "SIGMA", allow_hyphen_values = true)]
    sqrt_ts_threshold_ul: Option<f64>,

    /// The norms of the scan: log-spaced, a list like 0,1,2, or `auto` for a range around each fit [default: 0.2:5:11]
    #[arg(long, value_name = "MIN:MAX:N", allow_hyphen_values = true)]
    scan: Option<NormScan>,

    /// The lowest norm allowed
    #[arg(long, value_name = "NORM", allow_hyphen_values = true)]
    norm_min: Option<f64>,

    /// The highest norm allowed
    #[arg(long, value_name = "NORM", allow_hyphen_values = true)]
    norm_max: Option<f64>,

    /// A normal prior on the norm
    #[arg(long, value_name = "MEAN,SIGMA", allow_hyphen_values = true, value_parser = normal_prior)]
    norm_prior: Option<Prior>,

    /// Fit the other components' free parameters again in each bin
    #[arg(long)]
    reoptimize: bool,

    /// Sum each dataset's counts within a bin before fitting them
    #[arg(long)]
    sum_over_energy_groups: bool,

    /// Which bins of on/off data share a background: those with few off counts, or none [default: sparse; never in Gammapy's conventions]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = parse::choice::<Pooling>())]
    pooling: Option<Pooling>,

    /// The most threads to use [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,

    /// Make a light curve: by `run`, by `night`, or in bins of a length like 10min or 7d
    #[arg(long, value_name = "BINS", group = "times", help_heading = "Light curve")]
    time: Option<TimeBins>,

    /// Where one of those bins starts, as MJD or ISO, in UTC unless it names its scale [default: the first start]
    #[arg(long, value_name = "DATE", requires = "times", help_heading = "Light curve", value_parser = parse::utc)]
    time_start: Option<Time>,

    /// Make a light curve with this bin, from two such dates; may be repeated
    #[arg(long, value_name = "START,STOP", group = "times", help_heading = "Light curve", value_parser = |text: &str| parse_interval(text, TimeScale::Utc))]
    time_interval: Vec<(Time, Time)>,

    /// By how much a dataset may reach beyond its time bin [default: 1ms]
    #[arg(long, value_name = "TIME", requires = "times", help_heading = "Light curve", value_parser = Duration::parse)]
    atol: Option<Duration>,

    #[command(flatten)]
    output: OutputArgs,
}

impl EstimateArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let is_light_curve = self.time.is_some() || !self.time_interval.is_empty();
        let points = FluxPointsOptions {
            source: self.source,
            stack: self.data.stack,
            selection_optional: self.select,
            levels: self.levels.into(),
            asimov_background: self.asimov_background,
            sqrt_ts_threshold_ul: self.sqrt_ts_threshold_ul,
            scan: self.scan,
            norm_min: self.norm_min,
            norm_max: self.norm_max,
            norm_prior: self.norm_prior.clone(),
            reoptimize: self.reoptimize,
            sum_over_energy_groups: self.sum_over_energy_groups,
            pooling: self.pooling,
            conventions,
        };
        let Self { time, time_start, time_interval, atol, .. } = self;
        let options = LightCurveOptions { time, time_start, time_interval, atol, points };
        let mut estimator = options.estimator(self.energy)?;
        estimator.points.n_jobs = self.jobs.map(usize::from);

        let (datasets, models) = self.data.read()?;
        let (points, printed) = Progress::during("estimating", || {
            if is_light_curve {
                (estimator.run(&datasets, &models), SedType::Flux)
            } else {
                (estimator.points.run(&datasets, &models), SedType::Dnde)
            }
        });
        self.output.deliver_printing(&points?, printed, Vec::new())
    }
}

fn normal_prior(text: &str) -> std::result::Result<Prior, String> {
    let number = |part: &str| part.trim().parse().ok();
    let pair = text.split_once(',').and_then(|(mean, sigma)| number(mean).zip(number(sigma)));
    let (mean, sigma) = pair.ok_or("give a mean and a sigma, like 1,0.2")?;
    Prior::gaussian(mean, sigma).map_err(|error| error.to_string())
}
