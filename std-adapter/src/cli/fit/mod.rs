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
use gammakit::workflow::fitting::{EnergyRanges, FitJob, FitOptions, FitOutcome, Nuisance};
use gammakit::{Conventions, Energy, Error, ErrorKind, Overwrite, Result, StagedFile};
use scan::ScanArgs;
use std::path::{Path, PathBuf};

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

    #[command(flatten)]
    print: PrintArgs,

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

fn named_range(text: &str) -> Parsed<(Option<String>, (Energy, Energy))> {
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

        let (datasets, models) = self.data.read()?;
        let (job, models) =
            Stages::during(|stages| FitJob::for_models(datasets, &models, options, stages))?;
        let FitOutcome { table, best, scan, warnings } =
            Stages::during(|stages| job.run(&models, stages))?;
        warn(&warnings);

        let (table, best) = (table?, || best.as_ref().map_err(Error::clone));
        let figure = self.plot.stage(self.overwrite.into(), || match &scan {
            Some(scan) => plot::likelihood(scan),
            None if draws_counts => {
                plot::counts(&job.folded_counts(best()?.models(), self.source.as_deref())?)
            }
            None => self.draw(best()?, job.datasets()),
        })?;
        self.write(&table, best(), figure)?;
        self.print.print(&table)?;
        best().ok().filter(|_| self.print.is_for_people()).map_or(Ok(()), summarize)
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
