//! The commands on model files.

use crate::cli::parse::Parsed;
use crate::cli::report::{PlotArgs, TableArgs, say, warn, worded};
use clap::{Args, Subcommand};
use gammakit::Result;
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::flux_points::SedType;
use gammakit::model::{Models, SkyModel};
use gammakit::plot::{self, Figure, PointsOptions};
use gammakit::workflow::models::{SourceSpectrum, SpectrumOptions, spectrum};
use std::path::PathBuf;

#[derive(Subcommand)]
pub enum Command {
    Show(Box<ShowArgs>),
    List(ListArgs),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Show(args) => args.run(),
            Self::List(args) => args.run(),
        }
    }
}

/// Tabulate and draw a source's spectrum
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit model show crab.yaml --energy 0.1TeV:100TeV:6
  gammakit model show field.yaml --source blazar --energy 30GeV:10TeV:10 --plot blazar.png")]
pub struct ShowArgs {
    /// A model file in Gammapy's YAML
    file: PathBuf,

    /// The bins, or a list of edges like 1TeV,3TeV,30TeV
    #[arg(long, value_name = "MIN:MAX:BINS", default_value = SpectrumOptions::ENERGY, value_parser = parse_energy_axis, allow_hyphen_values = true)]
    energy: EnergyAxis,

    /// The source, by name or position from 0, if the model has several
    #[arg(long, value_name = "NAME")]
    source: Option<String>,

    #[command(flatten)]
    output: TableArgs,

    /// What to draw: dnde or e2dnde [default: e2dnde]
    #[arg(long, value_name = "TYPE", help_heading = "Figure", requires = "plot", value_parser = differential)]
    sed_type: Option<SedType>,

    #[command(flatten)]
    plot: PlotArgs,
}

fn differential(text: &str) -> Parsed<SedType> {
    match text.parse() {
        Ok(sed_type @ (SedType::Dnde | SedType::E2dnde)) => Ok(sed_type),
        _ => Err("it must be dnde or e2dnde".into()),
    }
}

impl ShowArgs {
    fn run(self) -> Result<()> {
        let models = Models::read(&self.file)?;
        let options = SpectrumOptions { energy: self.energy.clone(), source: self.source.clone() };
        let SourceSpectrum { source, table, light_curve, warnings } = spectrum(&models, &options)?;

        warn(&warnings);
        if let Some(curve) = light_curve {
            let (name, type_name) = (source.name(), curve.type_name());
            say("note", &format!("{name} varies: this is its spectrum when its {type_name} is 1"));
        }
        let figure = self.plot.stage(self.output.overwrite(), || self.draw(source))?;
        self.output.deliver(&table, figure)
    }

    fn draw(&self, source: &SkyModel) -> Result<Figure> {
        let (e_min, e_max) = self.energy.bounds();
        let options = PointsOptions::new()
            .with_sed_type(self.sed_type.unwrap_or(SedType::E2dnde))
            .with_energy_range(e_min, e_max)
            .with_model(source.name(), source.total_spectrum()?);
        plot::sed(&[], &options)
    }
}

/// Check a whole model file, and list its parameters
#[derive(Args)]
#[command(after_help = "Example:
  gammakit model list best.yaml -o parameters.ecsv")]
pub struct ListArgs {
    /// A model file in Gammapy's YAML
    file: PathBuf,

    #[command(flatten)]
    output: TableArgs,
}

impl ListArgs {
    fn run(self) -> Result<()> {
        let models = Models::read(&self.file)?;
        warn(&models.warnings());
        let mut errors = models.errors();
        if let Some(last) = errors.pop() {
            errors.iter().for_each(|error| say("error", &worded(error)));
            return Err(last);
        }
        self.output.deliver(&models.to_table(), None)
    }
}
