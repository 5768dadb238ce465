//! `gammakit fit`.

mod scan;

use crate::cli::parse::{self, Parsed};
use crate::cli::points::output::model_path;
use crate::cli::report::{PlotArgs, PrintArgs, Progress, print, warn};
use crate::cli::spectra::DataArgs;
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueEnum};
use gammakit::fit::{Dataset, Fit, FitResult, PointsStatistic};
use gammakit::flux_points::{FluxPoints, SedType};
use gammakit::plot::{self, Figure, PointsOptions};
use gammakit::table::Table;
use gammakit::{Dnde, Energy, Error, ErrorKind, Overwrite, Result, StagedFile};
use scan::ScanArgs;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, ValueEnum)]
enum Statistic {
    /// χ² with symmetric errors; upper limits are left out
    Chi2,
    /// χ² with the errors downwards and upwards, and upper limits
    #[value(alias = "distrib")]
    Asymmetric,
    /// The likelihood profiles that the file stores
    Profile,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum PlotKind {
    /// The spectrum with its error band, over any flux points
    Sed,
    /// The counts against the folded model, with residuals
    Counts,
}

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
    energy_range: Vec<NamedRange>,

    /// How flux points are compared with the model
    #[arg(long, value_enum, ignore_case = true, value_name = "KIND", default_value = "chi2")]
    points_stat: Statistic,

    /// Also give errors downwards and upwards, from each parameter's likelihood profile
    #[arg(long)]
    errn_errp: bool,

    /// The steps after which the fit is given up [default: 300]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    max_iterations: Option<u32>,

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

    /// What to draw of the fit
    #[arg(
        long,
        value_enum,
        ignore_case = true,
        value_name = "KIND",
        default_value = "sed",
        help_heading = "Output",
        requires = "plot",
        conflicts_with = "scan"
    )]
    plot_kind: PlotKind,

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

#[derive(Clone)]
struct NamedRange {
    pattern: Option<String>,
    range: (Energy, Energy),
}

fn named_range(text: &str) -> Parsed<NamedRange> {
    let (pattern, range) =
        text.rsplit_once('=').map_or((None, text), |(name, range)| (Some(name), range));
    Ok(NamedRange { pattern: pattern.map(str::to_owned), range: parse::energy_range(range)? })
}

/// Whether a pattern spells a dataset's name, its file's name or its path.
fn names(pattern: &str, dataset: &Dataset) -> bool {
    let paths = [dataset.path(), dataset.path().and_then(Path::file_name).map(Path::new)];
    let mut paths = paths.into_iter().flatten().map(Path::to_string_lossy);
    spells(pattern, dataset.name()) || paths.any(|path| spells(pattern, &path))
}

/// In the pattern, `*` stands for any text.
fn spells(pattern: &str, text: &str) -> bool {
    let mut pieces = pattern.split('*');
    let Some(rest) = pieces.next().and_then(|first| text.strip_prefix(first)) else { return false };
    let Some(last) = pieces.next_back() else { return rest.is_empty() };
    let rest = pieces.try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1));
    rest.is_some_and(|rest| rest.ends_with(last))
}

fn output_path(path: PathBuf) -> Parsed<PathBuf> {
    let refused =
        "it must end in .yaml for the model, or .fits, .ecsv, .csv or .json for the table";
    model_path(path.clone()).or_else(|_| parse::table_path(path).map_err(|_| refused.into()))
}

fn is_model(path: &Path) -> bool {
    model_path(path.to_owned()).is_ok()
}

fn refuse_usage(message: &str) -> ! {
    clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, format!("{message}\n")).exit()
}

impl FitArgs {
    pub fn run(self, _conventions: gammakit::Conventions) -> Result<()> {
        let fit = self.fit();
        let (models, datasets) = (self.data.models()?, self.datasets()?);
        let mut likelihood = Progress::during("preparing", || fit.likelihood(&datasets, &models))?;

        let found = Progress::during("fitting", || -> Result<_> {
            let scan = self.scan.scan(&mut likelihood, &models)?;
            let limits =
                self.scan.wants_limits().then(|| self.scan.limits(&mut likelihood, &models));
            let instead = limits.transpose()?.or(scan.as_ref().map(|scan| scan.to_table()));
            let writes_fit =
                self.covariance.is_some() || self.output.iter().any(|path| is_model(path));
            let result = match likelihood.fit() {
                // A limit or a profile may be all there is to know.
                Err(_) if instead.is_some() && !writes_fit => None,
                result => Some(result?),
            };
            Ok((scan, instead, result))
        });
        // What was doubtful in the input may be why there is no result.
        let (scan, instead, result) = found.inspect_err(|_| warn(likelihood.warnings()))?;
        warn(result.as_ref().map_or(likelihood.warnings(), FitResult::warnings));

        let table = instead.or(result.as_ref().map(FitResult::to_table)).unwrap_or_default();
        let figure = self.plot.stage(self.overwrite.into(), || match (&scan, &result) {
            (Some(scan), _) => plot::likelihood(scan),
            (None, Some(_)) if self.plot_kind == PlotKind::Counts => {
                plot::counts(&likelihood.folded_counts(self.source.as_deref())?)
            }
            (None, Some(result)) => self.draw(result, &datasets),
            (None, None) => Err(Error::new(ErrorKind::Argument, "limits have no figure")),
        })?;
        self.write(&table, result.as_ref(), figure)?;
        self.print.print(&table)?;
        result.filter(|_| self.print.is_for_people()).map_or(Ok(()), |result| summarize(&result))
    }

    fn fit(&self) -> Fit {
        if self.plot_kind == PlotKind::Counts && !self.points.is_empty() {
            refuse_usage("--points are drawn with the spectrum, not with --plot-kind counts");
        }
        let mut fit = Fit::new().with_goodness(true);
        let mut common = self.energy_range.iter().filter(|named| named.pattern.is_none());
        if let Some(NamedRange { range, .. }) = common.next() {
            fit = fit.with_energy_range(range.0, range.1);
        }
        if common.next().is_some() {
            refuse_usage("--energy-range is given twice without a NAME=");
        }
        if let Some(steps) = self.max_iterations {
            fit = fit.with_max_iterations(steps as usize);
        }
        match (self.errn_errp, &self.scan.n_sigma[..]) {
            (true, []) => fit.with_errn_errp(1.0),
            (true, &[n_sigma]) => fit.with_errn_errp(n_sigma),
            (true, _) => refuse_usage("--errn-errp takes one level of --n-sigma"),
            (false, [_, ..]) if !self.scan.uses_levels() => refuse_usage(
                "--n-sigma needs --errn-errp, --contour, --upper-limit or --lower-limit",
            ),
            (false, _) => fit,
        }
    }

    /// Each with its energy range and its statistic.
    fn datasets(&self) -> Result<Vec<Dataset>> {
        let statistic = match self.points_stat {
            Statistic::Chi2 => PointsStatistic::Chi2,
            Statistic::Asymmetric => PointsStatistic::Asymmetric,
            Statistic::Profile => PointsStatistic::Profile,
        };
        let with_statistic = |dataset: Dataset| dataset.with_points_statistic(statistic);
        let mut datasets: Vec<Dataset> =
            self.data.read()?.into_iter().map(with_statistic).collect();

        for NamedRange { pattern, range } in &self.energy_range {
            let Some(pattern) = pattern else { continue };
            if !datasets.iter().any(|dataset| names(pattern, dataset)) {
                let known: Vec<&str> = datasets.iter().map(Dataset::name).take(12).collect();
                let cause = format!(
                    "--energy-range names {pattern}, which is no dataset and no file of one"
                );
                let remedy = format!("use a name like {}", known.join(", "));
                return Err(Error::new(ErrorKind::Argument, cause).with_remedy(remedy));
            }
            for dataset in datasets.iter_mut().filter(|dataset| names(pattern, dataset)) {
                *dataset = dataset.clone().with_energy_range(range.0, range.1);
            }
        }
        self.data.stacked(datasets)
    }

    /// Writes all files, or none.
    fn write(
        &self,
        table: &Table,
        result: Option<&FitResult>,
        figure: Option<StagedFile>,
    ) -> Result<()> {
        let (mut files, overwrite) = (Vec::from_iter(figure), Overwrite::from(self.overwrite));
        for path in &self.output {
            match result.filter(|_| is_model(path)) {
                Some(result) => files.extend(result.models().stage_all(path, overwrite)?),
                None => files.push(table.stage(path, overwrite)?),
            }
        }
        if let Some((path, result)) = self.covariance.as_ref().zip(result) {
            files.push(result.covariance_table().stage(path, overwrite)?);
        }
        files.into_iter().try_for_each(StagedFile::commit)
    }

    /// The spectrum with its error band, over the flux points that were fitted or named.
    fn draw(&self, result: &FitResult, datasets: &[Dataset]) -> Result<Figure> {
        let source = result.models().source(self.source.as_deref())?;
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

        let (best, name) = (result.clone(), source.name().to_owned());
        let band = move |energy| {
            let unknown = Dnde::from_per_cm2_s_tev(f64::NAN);
            let (dnde, error) = best.dnde_error(Some(&name), energy).unwrap_or((unknown, unknown));
            (dnde - error, dnde + error)
        };
        let (low, high) = result.energy_range();
        let options = PointsOptions::new()
            .with_sed_type(SedType::E2dnde)
            .with_labels(labels)
            .with_model(source.name(), source.total_spectrum()?)
            .with_band_function(band)
            .with_energy_range(low, high)
            .with_residuals(self.residuals);
        plot::sed(&sets, &options)
    }
}

fn summarize(result: &FitResult) -> Result<()> {
    let (stat, n_bins, (low, high)) = (result.total_stat(), result.n_bins(), result.energy_range());
    let (low, high) = (low.tev(), high.tev());
    print(|out| {
        writeln!(out, "\nstatistic {stat:.3} in {n_bins} bins from {low:.3} to {high:.3} TeV")?;
        let Some((goodness, p_value)) = result.goodness().and_then(|at| Some((at, at.p_value()?)))
        else {
            return Ok(());
        };
        let (deviance, expected) = (goodness.deviance(), goodness.expected_deviance());
        let p_value =
            if p_value < 1e-3 { format!("{p_value:.1e}") } else { format!("{p_value:.3}") };
        writeln!(
            out,
            "deviance {deviance:.1} where a true model leaves {expected:.1}: p-value {p_value}"
        )
    })
}
