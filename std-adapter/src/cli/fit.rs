//! `gammakit fit`.

use crate::parse;
use crate::points::output::model_path;
use crate::report::{PlotArgs, PrintArgs, Progress, print, warn};
use crate::spectra::SpectraArgs;
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::fit::{Fit, FitResult};
use gammakit::flux_points::FluxPoints;
use gammakit::plot::{self, Figure, PointsOptions};
use gammakit::{Energy, Overwrite, Result, StagedFile};
use std::path::PathBuf;

/// Fit a spectral model to OGIP spectra by forward folding
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit fit crab/pha_*.fits --model crab.yaml --energy-range 0.66TeV:30TeV -o best.yaml
  gammakit fit crab/pha_*.fits --model best.yaml --errn-errp --points points.fits --plot sed.png")]
pub struct FitArgs {
    #[command(flatten)]
    spectra: SpectraArgs,

    /// Use only the safe bins that lie wholly inside this range
    #[arg(long, value_name = "MIN:MAX", value_parser = crate::points::energy_range)]
    energy_range: Option<(Energy, Energy)>,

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

    /// Draw a file of flux points with the model and its error band; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "Output", requires = "plot")]
    points: Vec<PathBuf>,

    /// The source to draw, if the model has several
    #[arg(long, value_name = "NAME", help_heading = "Output", requires = "plot")]
    source: Option<String>,
}

fn output_path(path: PathBuf) -> parse::Parsed<PathBuf> {
    let refused =
        "it must end in .yaml for the model, or .fits, .ecsv, .csv or .json for the table";
    model_path(path.clone()).or_else(|_| parse::table_path(path).map_err(|_| refused.into()))
}

impl FitArgs {
    pub fn run(self) -> Result<()> {
        let (models, datasets) = (self.spectra.models()?, self.spectra.read_stacked()?);
        let mut fit = Fit::new();
        if let Some((e_min, e_max)) = self.energy_range {
            fit = fit.with_energy_range(e_min, e_max);
        }
        if let Some(steps) = self.max_iterations {
            fit = fit.with_max_iterations(steps as usize);
        }
        if self.errn_errp {
            fit = fit.with_errn_errp(1.0);
        }
        let result = Progress::during("fitting", || fit.run(&datasets, &models))?;
        warn(result.warnings());

        let (table, overwrite) = (result.to_table(), Overwrite::from(self.overwrite));
        let mut files = Vec::from_iter(self.plot.stage(overwrite, || self.draw(&result))?);
        for path in &self.output {
            files.push(match model_path(path.clone()) {
                Ok(_) => result.models().stage(path, overwrite)?,
                Err(_) => table.stage(path, overwrite)?,
            });
        }
        if let Some(path) = &self.covariance {
            files.push(result.covariance_table().stage(path, overwrite)?);
        }
        files.into_iter().try_for_each(StagedFile::commit)?;
        self.print.print(&table)?;
        if !self.print.is_for_people() {
            return Ok(());
        }
        let (stat, n_bins, (low, high)) =
            (result.total_stat(), result.n_bins(), result.energy_range());
        let (low, high) = (low.tev(), high.tev());
        print(|out| {
            writeln!(out, "\nstatistic {stat:.3} in {n_bins} bins from {low:.3} to {high:.3} TeV")
        })
    }

    fn draw(&self, result: &FitResult) -> Result<Figure> {
        let source = result.models().source(self.source.as_deref())?;
        let sets = self.points.iter().map(FluxPoints::read).collect::<Result<Vec<_>>>()?;
        warn(sets.iter().flat_map(FluxPoints::warnings));
        let labels =
            self.points.iter().map(|own| own.file_name().unwrap_or_default().to_string_lossy());
        let options = PointsOptions::new()
            .with_sed_type(gammakit::flux_points::SedType::E2dnde)
            .with_labels(labels)
            .with_model(source.name(), source.spectral().clone())
            .with_band(result.error_band(self.source.as_deref())?);
        plot::sed(&sets.iter().collect::<Vec<_>>(), &options)
    }
}
