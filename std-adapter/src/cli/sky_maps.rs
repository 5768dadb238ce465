//! The commands that make maps of significance and flux from cubes.

use crate::cli::cube::input::read_cubes;
use crate::cli::parse;
use crate::cli::report::{PlotArgs, PrintArgs, Progress, warn};
use crate::cli::significance::LevelArgs;
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, Subcommand};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::cube::CubeDataset;
use gammakit::flux_points::{FluxMaps, Quantity, SedType};
use gammakit::map::WcsGeom;
use gammakit::model::{Models, SkyModel};
use gammakit::sky_maps::{ExcessMapEstimator, OptionalMaps, SkyMapOptions, TsMapEstimator};
use gammakit::unit::ParseQuantity;
use gammakit::workflow::maps::{PictureOptions, picture};
use gammakit::{Angle, Conventions, Overwrite, Result, StagedFile};
use std::path::{Path, PathBuf};

#[derive(Subcommand)]
pub enum Command {
    Excess(Box<ExcessArgs>),
    Ts(Box<TsArgs>),
}

impl Command {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        match self {
            Self::Excess(args) => args.run(conventions),
            Self::Ts(args) => args.run(conventions),
        }
    }
}

/// Maps of the excess within a radius of each pixel, of its significance and of its flux
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit cube excess crab.fits.gz --radius 0.11deg -o excess.fits --plot excess.png
  gammakit cube excess crab.fits.gz --radius 0.11deg --model best-fit.yaml -o residuals.fits")]
pub struct ExcessArgs {
    /// Sum the pixels whose centres are within this [default: 0.1deg]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    radius: Option<Angle>,

    /// Sum the off counts within the radius too [default: unless pixels share them, as in a ring;
    /// always in Gammapy's conventions]
    #[arg(long, conflicts_with = "no_correlate_off")]
    correlate_off: bool,

    /// Take each pixel's off counts as they are
    #[arg(long)]
    no_correlate_off: bool,

    /// The fewest counts that the sensitivity holds
    #[arg(long, value_name = "N", default_value_t = ExcessMapEstimator::default().gamma_min)]
    gamma_min: f64,

    /// The least part of the background that it holds
    #[arg(long, value_name = "FRACTION", default_value_t = ExcessMapEstimator::default().bkg_syst, value_parser = parse::ratio)]
    bkg_syst: f64,

    #[command(flatten)]
    shared: SharedArgs,
}

impl ExcessArgs {
    fn run(self, conventions: Conventions) -> Result<()> {
        let estimator = ExcessMapEstimator {
            radius: self.radius.unwrap_or(ExcessMapEstimator::default().radius),
            correlate_off: (self.correlate_off || self.no_correlate_off)
                .then_some(self.correlate_off),
            gamma_min: self.gamma_min,
            bkg_syst: self.bkg_syst,
            options: self.shared.options(conventions)?,
        };
        self.shared.run(|cubes| estimator.run(cubes))
    }
}

/// Maps of the test statistic and the flux of a source, fitted at each pixel
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit cube ts crab.fits.gz --kernel-width 0.6deg -o ts.fits --plot ts.png
  gammakit cube ts front.fits back.fits --kernel-model gauss.yaml --energy 10GeV:1TeV:2 -o ts.fits")]
pub struct TsArgs {
    /// The side of the square to which the source's image is cut [default: all of it and its PSF]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    kernel_width: Option<Angle>,

    /// Sum each band's bins before the fit, as Gammapy does; that is less sensitive
    #[arg(long)]
    sum_over_energy_groups: bool,

    /// Also give NPRED, STAT, STAT_NULL and NITER
    #[arg(long)]
    statistics: bool,

    #[command(flatten)]
    shared: SharedArgs,
}

impl TsArgs {
    fn run(self, conventions: Conventions) -> Result<()> {
        let estimator = TsMapEstimator {
            kernel_width: self.kernel_width,
            sum_over_energy_groups: self.sum_over_energy_groups,
            statistics: self.statistics,
            options: self.shared.options(conventions)?,
        };
        self.shared.run(|cubes| estimator.run(cubes))
    }
}

fn read_source(path: &Path) -> Result<SkyModel> {
    let source = Models::read(path)?.source(None).cloned();
    source.map_err(|error| error.with_remedy("give a file with one readable source"))
}

#[derive(Args)]
struct SharedArgs {
    /// Cubes on the same pixels, or YAML lists of them
    #[arg(required = true, value_name = "CUBE")]
    cubes: Vec<PathBuf>,

    /// A map for each band; the edges snap to the cube's nearest [default: one band]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: Option<EnergyAxis>,

    /// The known sources and background models: the maps show what they leave
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// A model file with the source to look for; an excess map takes only its spectrum [default: a point of index 2]
    #[arg(long, value_name = "FILE")]
    kernel_model: Option<PathBuf>,

    #[command(flatten)]
    levels: LevelArgs,

    /// What to estimate beyond the best fit [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', ignore_case = true, value_parser = parse::choice::<OptionalMaps>())]
    selection_optional: Option<Vec<OptionalMaps>>,

    /// Leave out the asymmetric errors, the upper limits and the sensitivity
    #[arg(long)]
    quick: bool,

    /// The flux maps to write: .fits or .fits.gz. Their reference model goes beside them
    #[arg(short, long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(parse::fits_path))]
    output: PathBuf,

    /// How the file gives fluxes: likelihood (as norms), dnde, e2dnde, flux or eflux
    #[arg(long, value_name = "TYPE", default_value = "likelihood", help_heading = "Output")]
    sed_type: SedType,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    print: PrintArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl SharedArgs {
    fn options(&self, conventions: Conventions) -> Result<SkyMapOptions> {
        Ok(SkyMapOptions {
            energy: self.energy.clone(),
            models: self.model.as_ref().map(Models::read).transpose()?,
            kernel_model: self.kernel_model.as_deref().map(read_source).transpose()?,
            levels: self.levels.into(),
            selection_optional: self.selection_optional.clone(),
            quick: self.quick,
            conventions,
        })
    }

    /// Makes and writes the maps, and prints the range of significances in each band.
    fn run(
        &self,
        estimate: impl FnOnce(&[CubeDataset]) -> Result<FluxMaps<WcsGeom>>,
    ) -> Result<()> {
        let overwrite = Overwrite::from(self.overwrite);
        overwrite.check(&self.output)?;
        let cubes = read_cubes(&self.cubes)?;
        let maps = Progress::during("mapping", || estimate(&cubes))?;
        warn(maps.warnings());

        let sqrt_ts = maps.get(Quantity::SqrtTs)?;
        let mut files = maps.stage(&self.output, self.sed_type, None, overwrite)?;
        files.extend(self.plot.stage(overwrite, || {
            let mut options = PictureOptions::default();
            options.image.label = Some("Significance [σ]".to_owned());
            picture(&sqrt_ts.clone().into_kind()?, &options)
        })?);
        files.into_iter().try_for_each(StagedFile::commit)?;

        let mut summary = sqrt_ts.summary()?;
        summary.remove("sum");
        for name in ["min", "max"] {
            if let Some(column) = summary.remove(name) {
                summary.push(column.with_name(format!("sqrt_ts_{name}")))?;
            }
        }
        self.print.print(&summary)
    }
}
