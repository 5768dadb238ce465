//! The commands on model files.

use crate::cli::parse::{self, Parsed};
use crate::cli::points::output::model_path;
use crate::cli::report::{PlotArgs, PrintArgs, TableArgs, say, warn, worded};
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, Subcommand};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::flux_points::SedType;
use gammakit::model::{Models, Selection, SkyModel};
use gammakit::plot::{self, Figure, PointsOptions};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::unit::ParseQuantity;
use gammakit::workflow::models::{SourceSpectrum, SpectrumOptions, spectrum};
use gammakit::{Angle, Result, Warnings};
use std::path::PathBuf;

#[derive(Subcommand)]
pub enum Command {
    Show(Box<ShowArgs>),
    List(ListArgs),
    Select(Box<SelectArgs>),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Show(args) => args.run(),
            Self::List(args) => args.run(),
            Self::Select(args) => args.run(),
        }
    }
}

/// Tabulate and draw a source's spectrum
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit model show crab.yaml --energy 0.1TeV:100TeV:6
  gammakit model show field.yaml --source blazar --energy 30GeV:10TeV:10 --plot blazar.png")]
pub struct ShowArgs {
    /// A model file in Gammapy's YAML, or a catalogue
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
    /// A model file in Gammapy's YAML, or a catalogue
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

/// List the sources of a catalogue or a model file, and write the chosen ones as a model file
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit model select hgps_catalog_v1.fits.gz --at 276.5,-13.8 --radius 2deg -o field.yaml
  gammakit model select gll_psch_v13.fit.gz --source 'PKS 2155-304' -o blazar.yaml")]
pub struct SelectArgs {
    /// A catalogue, or a model file in Gammapy's YAML
    file: PathBuf,

    /// A source to keep, by its name or that of its counterpart; may be repeated
    #[arg(long, value_name = "NAME")]
    source: Vec<String>,

    /// Keep the sources that reach into a cone about this position
    #[arg(long, value_name = "LON,LAT", value_parser = parse::position, allow_hyphen_values = true)]
    at: Option<String>,

    /// The cone's radius
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    radius: Option<Angle>,

    /// The frame of --at: icrs, galactic or fk5
    #[arg(long, default_value = "icrs")]
    frame: Frame,

    /// Write the chosen sources to this model file
    #[arg(short, long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(model_path))]
    output: Option<PathBuf>,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    print: PrintArgs,
}

impl SelectArgs {
    fn run(self) -> Result<()> {
        let at = self.at.map(|text| SkyCoord::parse(&text, self.frame)).transpose()?;
        let selection = Selection { source: self.source, at, radius: self.radius };
        let chosen = Models::read(&self.file)?.select(&selection)?;
        warn(&chosen.warnings());
        warn(&chosen.errors().into_iter().collect::<Warnings>().digest());
        self.output.iter().try_for_each(|path| chosen.write(path, self.overwrite.into()))?;
        self.print.print(&chosen.sources_table())
    }
}
