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
use gammakit::map::{Geom, WcsGeom};
use gammakit::model::{Models, SkyModel};
use gammakit::plot::{self, ImageOptions};
use gammakit::sky_maps::{ExcessMapEstimator, SkyMapOptions, TsMapEstimator};
use gammakit::{Angle, Overwrite, Result, StagedFile};
use std::path::{Path, PathBuf};

#[derive(Subcommand)]
pub enum Command {
    Excess(Box<ExcessArgs>),
    Ts(Box<TsArgs>),
}

impl Command {
    pub fn run(self, _conventions: gammakit::Conventions) -> Result<()> {
        match self {
            Self::Excess(args) => args.run(),
            Self::Ts(args) => args.run(),
        }
    }
}

/// Maps of the excess within a radius of each pixel, of its significance and of its flux
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit cube excess crab.fits.gz --radius 0.11deg -o excess.fits --plot excess.png
  gammakit cube excess crab.fits.gz --radius 0.11deg --model best-fit.yaml -o residuals.fits")]
pub struct ExcessArgs {
    /// Sum the pixels whose centres are within this
    #[arg(long, value_name = "ANGLE", value_parser = parse::size)]
    radius: Angle,

    /// A model file whose spectrum turns counts into fluxes [default: index 2]
    #[arg(long, value_name = "FILE")]
    kernel_model: Option<PathBuf>,

    /// Take each pixel's off counts as they are, as those of a ring should be, and do not sum them
    #[arg(long)]
    no_correlate_off: bool,

    #[command(flatten)]
    shared: SharedArgs,
}

impl ExcessArgs {
    fn run(self) -> Result<()> {
        let mut estimator =
            ExcessMapEstimator::new(self.radius).with_correlate_off(!self.no_correlate_off);
        if let Some(path) = &self.kernel_model {
            estimator = estimator.with_spectrum(read_source(path)?.total_spectrum()?);
        }
        self.shared.run(|options, cubes| estimator.with_options(options).run(cubes))
    }
}

/// Maps of the test statistic and the flux of a source, fitted at each pixel
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit cube ts crab.fits.gz --kernel-width 0.6deg -o ts.fits --plot ts.png
  gammakit cube ts front.fits back.fits --kernel-model gauss.yaml --energy 10GeV:1TeV:2 -o ts.fits")]
pub struct TsArgs {
    /// A model file with the source to look for [default: a point of index 2]
    #[arg(long, value_name = "FILE")]
    kernel_model: Option<PathBuf>,

    /// The side of the square to which its image is cut [default: all of the source and its PSF]
    #[arg(long, value_name = "ANGLE", value_parser = parse::size)]
    kernel_width: Option<Angle>,

    #[command(flatten)]
    shared: SharedArgs,
}

impl TsArgs {
    fn run(self) -> Result<()> {
        let mut estimator = self
            .kernel_width
            .into_iter()
            .fold(TsMapEstimator::new(), TsMapEstimator::with_kernel_width);
        if let Some(path) = &self.kernel_model {
            estimator = estimator.with_kernel_model(read_source(path)?);
        }
        self.shared.run(|options, cubes| estimator.with_options(options).run(cubes))
    }
}

fn read_source(path: &Path) -> Result<SkyModel> {
    let source = Models::read(path)?
        .source(None)
        .map_err(|error| error.with_remedy("give a file with one readable source"))
        .cloned()?;
    warn(source.warnings());
    Ok(source)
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

    #[command(flatten)]
    levels: LevelArgs,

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
    fn options(&self) -> Result<SkyMapOptions> {
        let options = SkyMapOptions::new()
            .with_levels(self.levels.into())
            .with_limits(!self.quick)
            .with_sensitivity(!self.quick);
        let options = self.energy.iter().cloned().fold(options, SkyMapOptions::with_energy);
        let models = self.model.as_ref().map(Models::read).transpose()?;
        Ok(models.into_iter().fold(options, SkyMapOptions::with_models))
    }

    /// Makes and writes the maps, and prints the range of significances in each band.
    fn run(
        &self,
        estimate: impl FnOnce(SkyMapOptions, &[CubeDataset]) -> Result<FluxMaps<WcsGeom>>,
    ) -> Result<()> {
        let overwrite = Overwrite::from(self.overwrite);
        overwrite.check(&self.output)?;
        let options = self.options()?;
        let cubes = read_cubes(&self.cubes)?;
        let maps = Progress::during("mapping", || estimate(options, &cubes))?;
        warn(maps.warnings());

        let sqrt_ts = maps.get(Quantity::SqrtTs)?;
        let mut files = maps.stage(&self.output, self.sed_type, None, overwrite)?;
        files.extend(self.plot.stage(overwrite, || {
            let options = ImageOptions::new().with_color_label("Significance [σ]");
            if sqrt_ts.geom().is_flat() {
                plot::image(&sqrt_ts, &options)
            } else {
                plot::grid(&sqrt_ts, &options, 3)
            }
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
