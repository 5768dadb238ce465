//! `gammakit fit`.

mod scan;

use crate::cli::parse::{self, Parsed};
use crate::cli::points::output::model_path;
use crate::cli::report::{PlotArgs, PrintArgs, Stages, print, warn};
use crate::cli::spectra::DataArgs;
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::fit::{Dataset, FitResult, PointsStatistic, Pooling};
use gammakit::flux_points::FluxPoints;
use gammakit::plot::{self, Figure, FitFigure, PointsOptions};
use gammakit::table::Table;
use gammakit::workflow::fitting::{
    EnergyRanges, FitJob, FitOptions, FitOutcome, FitTable, Nuisance, SourceOptions,
};
use gammakit::{Conventions, Energy, Error, ErrorKind, Overwrite, Result, StagedFile};
use scan::ScanArgs;
use std::path::{Path, PathBuf};

/// Each source's TS takes a fit, so those of more sources are found only on request.
const MOST_UNASKED_TS: usize = 12;

#[derive(Args)]
#[command(after_help = "Examples:
  gammakit fit crab/pha_*.fits --model crab.yaml --energy-range 0.66TeV:30TeV -o best.yaml
  gammakit fit crab/pha_*.fits --model best.yaml --errn-errp --points points.fits --plot sed.png
  gammakit fit cube.fits hawc.ecsv --model crab.yaml --energy-range hawc=10TeV:100TeV
  gammakit fit crab/pha_*.fits --model best.yaml --contour index,amplitude --plot contours.png
  gammakit fit crab/pha_*.fits --model cut-off.yaml --lower-limit ecut --n-sigma 1.645")]
pub struct FitArgs {
    #[command(flatten)]
    data: DataArgs,

    /// Use only the safe bins wholly inside this range. Repeat it with the name of a dataset or a file, in which * stands for any text, to give that its own
    #[arg(long, value_name = "[NAME=]MIN:MAX", value_parser = named_range)]
    energy_range: Vec<(Option<String>, (Energy, Energy))>,

    /// How flux points are compared with the model: by their stored profiles, with both errors and the limits (asymmetric), by the better of those (auto), or without limits (chi2) [default: auto; chi2 in Gammapy's conventions]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = parse::choice::<PointsStatistic>())]
    points_stat: Option<PointsStatistic>,

    /// Which bins of on/off data share a background: those with few off counts, or none [default: sparse; never in Gammapy's conventions]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = parse::choice::<Pooling>())]
    pooling: Option<Pooling>,

    /// Also fit a systematic error under a Gaussian prior, like '*hess*:energy_scale=15%'; may be repeated. NAME is energy_scale, area_scale, background_scale, background_tilt or psf_scale. The datasets that PATTERN names share it, or without one all others
    #[arg(long, value_name = "[PATTERN:]NAME=SIGMA")]
    nuisance: Vec<Nuisance>,

    /// The steps after which the fit is given up
    #[arg(long, value_name = "N", default_value_t = FitOptions::default().max_iterations)]
    max_iterations: usize,

    /// Do not find how well the model matches, which can take longer than the fit
    #[arg(long)]
    no_goodness: bool,

    /// The energies of each source's integral flux [default: those that are fitted]
    #[arg(long, value_name = "MIN:MAX", value_parser = parse::energy_range)]
    flux_range: Option<(Energy, Energy)>,

    #[command(flatten)]
    print: PrintArgs,

    /// The one table to print and to write: the parameters, each source's TS and flux, or each dataset's statistic [default: parameters; on screen, all]
    #[arg(long, value_name = "KIND", help_heading = "Output", conflicts_with_all = ["scan", "limits"], ignore_case = true, value_parser = parse::choice::<FitTable>())]
    table: Option<FitTable>,

    /// Also write the fitted model (.yaml), or the table (.fits, .ecsv, .csv, .json); may be repeated
    #[arg(short, long, visible_alias = "write-model", value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(output_path))]
    output: Vec<PathBuf>,

    /// Also write the covariance of the free parameters as a table
    #[arg(long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(parse::table_path))]
    covariance: Option<PathBuf>,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    plot: PlotArgs,

    /// Draw the spectrum with its error band (sed), or the counts against the folded model [default: sed]
    #[arg(long, value_name = "KIND", help_heading = "Output", requires = "plot", conflicts_with = "scan", ignore_case = true, value_parser = parse::choice::<FitFigure>())]
    plot_kind: Option<FitFigure>,

    /// Draw a file of flux points with the model and its error band; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "Output", requires = "plot")]
    points: Vec<PathBuf>,

    /// The source to draw, if the model has several
    #[arg(long, value_name = "NAME", help_heading = "Output", requires = "plot")]
    source: Option<String>,

    /// Draw the flux points' residuals below them
    #[arg(long, help_heading = "Output", requires = "plot")]
    residuals: bool,

    #[command(flatten)]
    scan: ScanArgs,
}

pub fn named_range(text: &str) -> Parsed<(Option<String>, (Energy, Energy))> {
    let (pattern, range) =
        text.rsplit_once('=').map_or((None, text), |(name, range)| (Some(name), range));
    Ok((pattern.map(str::to_owned), parse::energy_range(range)?))
}

fn output_path(path: PathBuf) -> Parsed<PathBuf> {
    let refused =
        "it must end in .yaml for the model, or .fits, .ecsv, .csv or .json for the table";
    model_path(path.clone()).or_else(|_| parse::table_path(path).map_err(|_| refused.into()))
}

fn is_model(path: &Path) -> bool {
    model_path(path.to_owned()).is_ok()
}

impl FitArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let draws_counts = self.plot_kind == Some(FitFigure::Counts);
        if draws_counts && !self.points.is_empty() {
            let cause = "--points are drawn with the spectrum, not with --plot-kind counts";
            return Err(Error::new(ErrorKind::Usage, cause));
        }
        let options = FitOptions {
            energy_range: EnergyRanges(self.energy_range.clone()),
            stack: self.data.stack,
            points_stat: self.points_stat,
            pooling: self.pooling,
            nuisance: self.nuisance.clone(),
            max_iterations: self.max_iterations,
            goodness: !self.no_goodness,
            scans: self.scan.options(),
            conventions,
        };
        options.check()?;
        SourceOptions { flux_range: self.flux_range, ..SourceOptions::default() }.check()?;

        let (datasets, models) = self.data.read()?;
        let (job, models) =
            Stages::during(|stages| FitJob::for_models(datasets, &models, options, stages))?;
        let FitOutcome { table, best, scan, warnings } =
            Stages::during(|stages| job.run(&models, stages))?;
        warn(&warnings);

        let (table, best) = (table?, || best.as_ref().map_err(Error::clone));
        let table = match self.table {
            Some(FitTable::Sources) => self.sources(&job, best()?, true)?,
            Some(FitTable::Datasets) => job.dataset_table(best()?)?,
            _ => table,
        };
        let figure = self.plot.stage(self.overwrite.into(), || match &scan {
            Some(scan) => plot::likelihood(scan),
            None if draws_counts => {
                plot::counts(&job.folded_counts(best()?.models(), self.source.as_deref())?)
            }
            None => self.draw(best()?, job.datasets()),
        })?;
        self.write(&table, best(), figure)?;
        self.print.print(&table)?;
        let Some(best) = best().ok().filter(|_| self.print.is_for_people()) else { return Ok(()) };
        if self.table.is_none() && scan.is_none() {
            self.print_shares(&job, best)?;
        }
        summarize(best)
    }

    fn sources(&self, job: &FitJob, best: &FitResult, ts: bool) -> Result<Table> {
        let options = SourceOptions { flux_range: self.flux_range, ts };
        Stages::during(|stages| job.source_table(best, options, stages))
    }

    /// The tables of the sources and of the datasets.
    fn print_shares(&self, job: &FitJob, best: &FitResult) -> Result<()> {
        let has_ts = best.fitted_sources().len() <= MOST_UNASKED_TS;
        for table in [self.sources(job, best, has_ts)?, job.dataset_table(best)?] {
            if table.n_rows() > 0 {
                print(|out| writeln!(out))?;
                self.print.print(&table)?;
            }
        }
        if has_ts {
            return Ok(());
        }
        print(|out| {
            writeln!(out, "\n--table sources also finds each source's TS, by a fit without it")
        })
    }

    /// Writes all files, or none.
    fn write(
        &self,
        table: &Table,
        best: Result<&FitResult>,
        figure: Option<StagedFile>,
    ) -> Result<()> {
        let (mut files, overwrite) = (Vec::from_iter(figure), Overwrite::from(self.overwrite));
        for path in &self.output {
            if is_model(path) {
                files.extend(best.clone()?.models().stage_all(path, overwrite)?);
            } else {
                files.push(table.stage(path, overwrite)?);
            }
        }
        if let Some(path) = &self.covariance {
            files.push(best?.covariance_table().stage(path, overwrite)?);
        }
        files.into_iter().try_for_each(StagedFile::commit)
    }

    /// The spectrum with its error band, over the flux points that were fitted or named.
    fn draw(&self, best: &FitResult, datasets: &[Dataset]) -> Result<Figure> {
        let mut options = PointsOptions::of_fit(best, self.source.as_deref())?;
        let named = self.points.iter().map(FluxPoints::read).collect::<Result<Vec<_>>>()?;
        warn(named.iter().flat_map(FluxPoints::warnings));
        let file_name =
            |path: &PathBuf| path.file_name().unwrap_or_default().to_string_lossy().into_owned();

        let fitted = datasets.iter().filter_map(Dataset::as_flux_points);
        let fitted = fitted.filter(|dataset| !dataset.points().is_light_curve());
        let (labels, sets): (Vec<String>, Vec<&FluxPoints>) = fitted
            .map(|dataset| (dataset.name().to_owned(), dataset.points()))
            .chain(self.points.iter().map(file_name).zip(&named))
            .unzip();
        (options.labels, options.residuals) = (labels, self.residuals);
        plot::sed(&sets, &options)
    }
}

fn summarize(result: &FitResult) -> Result<()> {
    print(|out| writeln!(out, "\n{}", result.summary()))
}
