//! `gammakit points estimate`.

use super::input::time_interval;
use super::output::OutputArgs;
use crate::cli::parse::{self, Parsed};
use crate::cli::report::Progress;
use crate::cli::spectra::DataArgs;
use clap::{ArgGroup, Args, ValueEnum};
use gammakit::Result;
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::estimate::{
    AsimovBackground, FluxPointsEstimator, LightCurveEstimator, NormScan, Optional, TimeBins,
};
use gammakit::flux_points::SedType;
use gammakit::stats::Limits;
use gammakit::time::{Time, TimeScale};

#[derive(Clone, Copy, ValueEnum)]
enum Select {
    ErrnErrp,
    Ul,
    Scan,
    Sensitivity,
    All,
    None,
}

#[derive(Clone, Copy, ValueEnum)]
enum Asimov {
    /// From both regions, as in Gammapy
    Profiled,
    /// From the off counts alone
    OffCounts,
}

/// Estimate flux points or a light curve from spectra or cubes
#[derive(Args)]
#[command(group = ArgGroup::new("times"), after_help = "Examples:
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
    #[arg(
        long,
        value_enum,
        ignore_case = true,
        value_delimiter = ',',
        value_name = "LIST",
        default_value = "errn-errp,ul,scan"
    )]
    select: Vec<Select>,

    /// Upper limits from the best fit, as in Gammapy (profile), or from no less than zero (bounded)
    #[arg(long, value_name = "KIND", default_value = "profile", value_parser = parse::limits)]
    limits: Limits,

    /// The level of the errors
    #[arg(long, value_name = "SIGMA", default_value_t = 1.0, value_parser = parse::positive)]
    n_sigma: f64,

    /// The level of the upper limits
    #[arg(long, value_name = "SIGMA", default_value_t = 2.0, value_parser = parse::positive)]
    n_sigma_ul: f64,

    /// The level of the sensitivity
    #[arg(long, value_name = "SIGMA", default_value_t = 5.0, value_parser = parse::positive)]
    n_sigma_sensitivity: f64,

    /// The background that the sensitivity assumes
    #[arg(long, value_enum, ignore_case = true, value_name = "KIND", default_value = "profiled")]
    asimov_background: Asimov,

    /// Points below this significance are upper limits [default: 2]
    #[arg(long, value_name = "SIGMA", value_parser = parse::finite, allow_hyphen_values = true)]
    sqrt_ts_threshold_ul: Option<f64>,

    /// The norms of the scan: log-spaced, a list like 0,1,2, or `auto` for a range around each fit
    #[arg(long, value_name = "MIN:MAX:N", default_value = "0.2:5:11", value_parser = scan, allow_hyphen_values = true)]
    scan: NormScan,

    /// The lowest norm allowed
    #[arg(long, value_name = "NORM", value_parser = parse::finite, allow_hyphen_values = true)]
    norm_min: Option<f64>,

    /// The highest norm allowed
    #[arg(long, value_name = "NORM", value_parser = parse::finite, allow_hyphen_values = true)]
    norm_max: Option<f64>,

    /// Fit the other components' free parameters again in each bin
    #[arg(long)]
    reoptimize: bool,

    /// Sum each dataset's counts within a bin before fitting them
    #[arg(long)]
    sum_over_energy_groups: bool,

    /// The most threads to use [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,

    /// Make a light curve: by `run`, by `night`, or in bins of a length like 10min or 7d
    #[arg(long, value_name = "BINS", group = "times", help_heading = "Light curve", value_parser = time_bins)]
    time: Option<TimeBins>,

    /// Where one of those bins starts, as MJD or ISO, in UTC unless it names its scale [default: the first start]
    #[arg(long, value_name = "DATE", requires = "time", help_heading = "Light curve", value_parser = date)]
    time_start: Option<Time>,

    /// Make a light curve with this bin, from two such dates; may be repeated
    #[arg(long, value_name = "START,STOP", group = "times", help_heading = "Light curve", value_parser = interval)]
    time_interval: Vec<(Time, Time)>,

    #[command(flatten)]
    output: OutputArgs,
}

fn scan(text: &str) -> Parsed<NormScan> {
    const AROUND_BEST: usize = 21;
    match text.split(':').collect::<Vec<_>>()[..] {
        [word] if word.eq_ignore_ascii_case("auto") => Ok(NormScan::AroundBest(AROUND_BEST)),
        [list] if list.contains(',') => {
            Ok(NormScan::Values(list.split(',').map(parse::finite).collect::<Parsed<_>>()?))
        }
        [min, max, count] => {
            let count = count.trim().parse().map_err(|_| "the number of norms must be whole")?;
            Ok(NormScan::Log(parse::positive(min)?, parse::positive(max)?, count))
        }
        _ => Err("it must be like 0.2:5:11, 0,0.5,1,2 or auto".into()),
    }
}

fn time_bins(text: &str) -> Parsed<TimeBins> {
    match text.to_ascii_lowercase().as_str() {
        "run" => Ok(TimeBins::Run),
        "night" => Ok(TimeBins::Night),
        _ => parse::duration(text)
            .map(TimeBins::Fixed)
            .map_err(|_| "it must be run, night, or a length above 0 like 10min".into()),
    }
}

fn date(text: &str) -> Result<Time> {
    Time::parse(text, TimeScale::Utc)
}

fn interval(text: &str) -> Result<(Time, Time)> {
    time_interval(text, TimeScale::Utc)
}

impl EstimateArgs {
    pub fn run(self) -> Result<()> {
        let (bins, estimator, models) = (self.time_bins(), self.estimator(), self.data.models()?);
        let (mut points, printed) = if let Some(bins) = bins {
            let datasets = self.data.read()?;
            let estimator = LightCurveEstimator::new(estimator, bins)
                .with_stack_over_time_interval(self.data.stack);
            (
                Progress::during("estimating", || estimator.run_joint(&datasets, &models))?,
                SedType::Flux,
            )
        } else {
            let datasets = self.data.stacked(self.data.read()?)?;
            (
                Progress::during("estimating", || estimator.run_joint(&datasets, &models))?,
                SedType::Dnde,
            )
        };
        if let Some(threshold) = self.sqrt_ts_threshold_ul {
            points = points.with_sqrt_ts_threshold_ul(threshold)?;
        }
        self.output.deliver_printing(&points, printed, Vec::new())
    }

    fn estimator(&self) -> FluxPointsEstimator {
        let selection = self.select.iter().flat_map(|select| match select {
            Select::ErrnErrp => &[Optional::ErrnErrp],
            Select::Ul => &[Optional::Ul],
            Select::Scan => &[Optional::Scan],
            Select::Sensitivity => &[Optional::Sensitivity],
            Select::All => Optional::ALL,
            Select::None => &[],
        });
        let mut estimator = FluxPointsEstimator::new(self.energy.clone())
            .with_selection_optional(selection.copied())
            .with_limits(self.limits)
            .with_n_sigma(self.n_sigma)
            .with_n_sigma_ul(self.n_sigma_ul)
            .with_n_sigma_sensitivity(self.n_sigma_sensitivity)
            .with_asimov_background(match self.asimov_background {
                Asimov::Profiled => AsimovBackground::Profiled,
                Asimov::OffCounts => AsimovBackground::OffCounts,
            })
            .with_norm_scan(self.scan.clone())
            .with_norm_bounds(self.norm_min, self.norm_max)
            .with_reoptimize(self.reoptimize)
            .with_sum_over_energy_groups(self.sum_over_energy_groups);
        estimator = self.source.iter().fold(estimator, FluxPointsEstimator::with_source);
        self.jobs.map(usize::from).into_iter().fold(estimator, FluxPointsEstimator::with_n_jobs)
    }

    fn time_bins(&self) -> Option<TimeBins> {
        let intervals = || TimeBins::Intervals(self.time_interval.clone());
        match (&self.time, self.time_start) {
            (Some(TimeBins::Fixed(width)), Some(start)) => Some(TimeBins::FixedFrom(*width, start)),
            (_, Some(_)) => {
                let message = "--time-start needs bins of a fixed length, like --time 10min\n";
                clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, message).exit()
            }
            (bins, None) => bins.clone().or((!self.time_interval.is_empty()).then(intervals)),
        }
    }
}
