//! `gammakit audit` and `gammakit compare`.

use crate::cli::fit::named_range;
use crate::cli::parse::{self, Parsed};
use crate::cli::report::{PrintArgs, Stages, TableArgs, print, warn, worded};
use crate::cli::systematics::SystematicsArgs;
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::fit::{Dataset, PointsStatistic, Pooling};
use gammakit::model::Models;
use gammakit::stats::{ConfidenceLevel, Limits};
use gammakit::workflow::auditing::{
    Audit, AuditOptions, AuditTable, CompareOptions, TrialOptions, audit, compare,
};
use gammakit::workflow::fitting::{EnergyRanges, Nuisance, read_data};
use gammakit::{Conventions, Energy, Overwrite, Result, StagedFile};
use std::path::{Path, PathBuf};

// The data, their fit and the trials.
#[derive(Args)]
struct TrialArgs {
    /// Spectra (of OGIP sets, the PHA files), cubes, flux points, or YAML lists of datasets
    #[arg(required = true, value_name = "DATA")]
    files: Vec<PathBuf>,

    /// The number of simulated experiments
    #[arg(long, value_name = "N", default_value_t = TrialOptions::default().trials)]
    trials: usize,

    /// One seed always gives the same result
    #[arg(long, value_name = "N", default_value_t = TrialOptions::default().seed)]
    seed: u64,

    /// Use only the safe bins wholly inside this range; with a name, in that dataset or file
    #[arg(long, value_name = "[NAME=]MIN:MAX", value_parser = named_range)]
    energy_range: Vec<(Option<String>, (Energy, Energy))>,

    /// Sum the spectra first, and the cubes, instead of fitting them jointly
    #[arg(long)]
    stack: bool,

    /// How flux points among the data are compared with the model, as in `fit`
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = parse::choice::<PointsStatistic>())]
    points_stat: Option<PointsStatistic>,

    /// Which bins of on/off data share a background [default: sparse; never in Gammapy's conventions]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = parse::choice::<Pooling>())]
    pooling: Option<Pooling>,

    /// Also fit a systematic error under a Gaussian prior, as in `fit`; may be repeated
    #[arg(long, value_name = "[PATTERN:]NAME=SIGMA")]
    nuisance: Vec<Nuisance>,

    /// The steps after which a fit is given up
    #[arg(long, value_name = "N", default_value_t = TrialOptions::default().max_iterations)]
    max_iterations: usize,
}

impl TrialArgs {
    fn options(&self, conventions: Conventions) -> TrialOptions {
        let Self { trials, seed, stack, points_stat, pooling, max_iterations, .. } = *self;
        let energy_range = EnergyRanges(self.energy_range.clone());
        TrialOptions {
            trials,
            seed,
            energy_range,
            stack,
            points_stat,
            pooling,
            nuisance: self.nuisance.clone(),
            max_iterations,
            conventions,
        }
    }

    fn read(&self) -> Result<Vec<Dataset>> {
        let (datasets, warnings) = Stages::during(|stages| read_data(&self.files, stages))?;
        warn(&warnings);
        Ok(datasets)
    }
}

#[derive(Args)]
#[command(after_help = "Examples:
  gammakit audit crab/pha_*.fits --model crab.yaml -o audit.html
  gammakit audit cube.fits --model rxj.yaml --energy 0.5TeV:30TeV:5 --energy-scale 15% --psf-scale 5%
  gammakit audit faint/pha_*.fits --model faint.yaml --null-trials 10000 --cl 95% --table limits")]
pub struct AuditArgs {
    #[command(flatten)]
    common: TrialArgs,

    /// A Gammapy model file, which is fitted and then simulated
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// The source whose detection, limit and flux points are audited [default: the first with a free amplitude]
    #[arg(long, value_name = "NAME")]
    source: Option<String>,

    /// Also audit flux points in these bins, or between edges like 1TeV,3TeV,30TeV
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: Option<EnergyAxis>,

    /// Fit the other components' free parameters again for each flux point
    #[arg(long)]
    reoptimize: bool,

    /// Audit the errors from the likelihood profiles, in place of the symmetric ones
    #[arg(long)]
    errn_errp: bool,

    /// The trials without the source, for its p-value and expected limits [default: as --trials; none if its TS is above 100 and no flux point is a limit]
    #[arg(long, value_name = "N")]
    null_trials: Option<usize>,

    /// The one-sided level of upper limits, like 95% [default: 2σ]
    #[arg(long, value_name = "LEVEL")]
    cl: Option<ConfidenceLevel>,

    /// The method of upper limits [default: integral; profile in Gammapy's conventions]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = parse::choice::<Limits>())]
    limits: Option<Limits>,

    #[command(flatten)]
    systematics: SystematicsArgs,

    #[command(flatten)]
    print: PrintArgs,

    /// The one table to print and to write [default: parameters; on screen, all]
    #[arg(long, value_name = "KIND", help_heading = "Output", ignore_case = true, value_parser = parse::choice::<AuditTable>())]
    table: Option<AuditTable>,

    /// Also write the whole audit as a page (.html), or the table (.fits, .ecsv, .csv, .json); may be repeated
    #[arg(short, long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(output_path))]
    output: Vec<PathBuf>,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,
}

fn is_page(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("html"))
}

fn output_path(path: PathBuf) -> Parsed<PathBuf> {
    let refused = "it must end in .html for the page, or .fits, .ecsv, .csv or .json for the table";
    if is_page(&path) { Ok(path) } else { parse::table_path(path).map_err(|_| refused.into()) }
}

impl AuditArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let options = AuditOptions {
            common: self.common.options(conventions),
            null_trials: self.null_trials,
            source: self.source.clone(),
            energy: self.energy.clone(),
            reoptimize: self.reoptimize,
            errn_errp: self.errn_errp,
            cl: self.cl,
            limits: self.limits,
            systematics: self.systematics.options(),
        };
        options.check()?;
        let overwrite = Overwrite::from(self.overwrite);
        self.output.iter().try_for_each(|path| overwrite.check(path))?;

        let (models, datasets) = (Models::read(&self.model)?, self.common.read()?);
        let found = Stages::during(|stages| audit(datasets, &models, options, stages))?;
        warn(found.warnings());

        let table = found.to_table(self.table.unwrap_or_default());
        let stage = |path: &PathBuf| {
            if !is_page(path) {
                return table.stage(path, overwrite);
            }
            let page = found.to_html(worded)?;
            StagedFile::new(path, overwrite, |out| out.write_all(page.as_bytes()))
        };
        let files = self.output.iter().map(stage).collect::<Result<Vec<_>>>()?;
        files.into_iter().try_for_each(StagedFile::commit)?;

        self.print.print(&table)?;
        if self.print.is_for_people() {
            return self.summarize(&found);
        }
        warn(found.problems());
        Ok(())
    }

    /// The other tables, unless one was chosen, and the verdict.
    fn summarize(&self, found: &Audit) -> Result<()> {
        for (kind, title) in &AuditTable::SUMMARY[1..] {
            let table = found.to_table(*kind);
            if self.table.is_none() && table.n_rows() > 0 {
                print(|out| writeln!(out, "\n{title}"))?;
                self.print.print(&table)?;
            }
        }
        print_text(&found.verdict(worded))
    }
}

/// Control characters in a name must not reach the terminal.
fn print_text(text: &str) -> Result<()> {
    print(|out| writeln!(out, "\n{}", text.replace(|c: char| c.is_control() && c != '\n', " ")))
}

#[derive(Args)]
#[command(after_help = "Examples:
  gammakit compare crab/pha_*.fits --model power-law.yaml --model log-parabola.yaml
  gammakit compare cube.fits --model point.yaml --model gauss.yaml --model disk.yaml --trials 2000")]
pub struct CompareArgs {
    #[command(flatten)]
    common: TrialArgs,

    /// A Gammapy model file; give two or more, and each is tested against the first
    #[arg(long, value_name = "FILE", required = true)]
    model: Vec<PathBuf>,

    /// Simulate each p-value, also where Wilks' theorem holds
    #[arg(long)]
    simulate: bool,

    #[command(flatten)]
    output: TableArgs,
}

impl CompareArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let options =
            CompareOptions { common: self.common.options(conventions), simulate: self.simulate };
        options.common.check()?;
        self.output.output.iter().try_for_each(|path| self.output.overwrite().check(path))?;

        let read = |path: &PathBuf| Ok((self.name_of(path), Models::read(path)?));
        let (models, datasets) =
            (self.model.iter().map(read).collect::<Result<_>>()?, self.common.read()?);
        let found = Stages::during(|stages| compare(datasets, models, options, stages))?;
        warn(found.warnings());
        self.output.deliver(&found.to_table(), [])?;
        if self.output.print.is_for_people() { print_text(&found.verdict()) } else { Ok(()) }
    }

    /// The file's name, or its path if another has that name too.
    fn name_of(&self, path: &Path) -> String {
        let n_namesakes = self.model.iter().filter(|it| it.file_name() == path.file_name()).count();
        let name = path.file_name().filter(|_| n_namesakes == 1).unwrap_or(path.as_os_str());
        name.to_string_lossy().into_owned()
    }
}
