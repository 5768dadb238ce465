//! The `cube` commands that make a cube from others.

use super::input::{CubeOutput, OneCube, read_cubes};
use crate::cli::parse;
use crate::cli::parse::energy_range;
use crate::cli::report::{Progress, warn};
use clap::{ArgGroup, Args};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::cube::CubeDataset;
use gammakit::map::Geom;
use gammakit::region::Region;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::workflow::reduction::{MaskOptions, mask_cube};
use gammakit::{Angle, Energy, Result};
use std::ffi::OsString;
use std::path::PathBuf;

/// Sum the safe bins of cubes on one grid
#[derive(Args)]
#[command(after_help = "Example:\n  gammakit cube stack 2024.fits 2025.fits -o all.fits")]
pub struct StackArgs {
    /// Gammapy map datasets in FITS, or YAML lists of them
    #[arg(required = true, value_name = "CUBE")]
    cubes: Vec<PathBuf>,

    #[command(flatten)]
    output: CubeOutput,
}

impl StackArgs {
    pub fn run(self) -> Result<()> {
        self.output.check()?;
        let cubes = read_cubes(&self.cubes)?;
        self.output.deliver(Progress::during("stacking", || CubeDataset::stacked(&cubes))?, None)
    }
}

/// The part of a cube around a position, or within an energy range
#[derive(Args)]
#[command(group = ArgGroup::new("part").required(true).multiple(true), after_help = "Example:
  gammakit cube cutout cube.fits --at 83.63,22.01 --width 1deg --energy-range 1TeV:5TeV -o small.fits")]
pub struct CutoutArgs {
    #[command(flatten)]
    input: OneCube,

    /// A position in degrees, or sexagesimal [default: the cube's centre]
    #[arg(long, value_name = "LON,LAT", requires = "width", allow_hyphen_values = true, value_parser = parse::position)]
    at: Option<String>,

    /// Its frame: icrs, galactic or fk5 [default: the cube's]
    #[arg(long, requires = "at")]
    frame: Option<Frame>,

    /// A square's side, or WIDTH,HEIGHT
    #[arg(long, value_name = "ANGLE", group = "part", value_parser = parse::size_pair, allow_hyphen_values = true)]
    width: Option<[Angle; 2]>,

    /// Keep the bins that lie wholly inside this range
    #[arg(long, value_name = "MIN:MAX", group = "part", value_parser = energy_range)]
    energy_range: Option<(Energy, Energy)>,

    #[command(flatten)]
    output: CubeOutput,
}

impl CutoutArgs {
    pub fn run(self) -> Result<()> {
        let cube = self.output.check().and_then(|_| self.input.read())?;
        let part = self.part_of(cube.clone()).map_err(|error| self.input.located(error))?;
        self.output.deliver(part, Some(&cube))
    }

    fn part_of(&self, mut cube: CubeDataset) -> Result<CubeDataset> {
        if let Some(width) = self.width {
            let frame = self.frame.unwrap_or(cube.geom().frame());
            let position = self.at.as_ref().map(|text| SkyCoord::parse(text, frame)).transpose()?;
            cube = cube.cutout(position.unwrap_or(cube.geom().center_skydir()), width)?;
        }
        match self.energy_range {
            Some((e_min, e_max)) => cube.slice_by_energy(e_min, e_max),
            None => Ok(cube),
        }
    }
}

/// Sum a cube's safe bins into wider energy bins or larger pixels
#[derive(Args)]
#[command(group = ArgGroup::new("bins").required(true).multiple(true), after_help = "Example:
  gammakit cube resample cube.fits --energy 1TeV:10TeV:1 --downsample 2 -o image.fits")]
pub struct ResampleArgs {
    #[command(flatten)]
    input: OneCube,

    /// The bins, or a list of edges like 1TeV,3TeV,30TeV; they snap to the cube's nearest edges
    #[arg(long, value_name = "MIN:MAX:BINS", group = "bins", value_parser = parse_energy_axis)]
    energy: Option<EnergyAxis>,

    /// Join so many pixels each way
    #[arg(long, value_name = "FACTOR", group = "bins", value_parser = clap::value_parser!(u16).range(1..))]
    downsample: Option<u16>,

    #[command(flatten)]
    output: CubeOutput,
}

impl ResampleArgs {
    pub fn run(self) -> Result<()> {
        let cube = self.output.check().and_then(|_| self.input.read())?;
        let resampled = Progress::during("resampling", || self.resampled(cube.clone()));
        self.output.deliver(resampled.map_err(|error| self.input.located(error))?, Some(&cube))
    }

    fn resampled(&self, mut cube: CubeDataset) -> Result<CubeDataset> {
        if let Some(energy) = &self.energy {
            cube = cube.resample_energy_axis(energy)?;
        }
        match self.downsample {
            Some(factor) => cube.downsample(factor.into()),
            None => Ok(cube),
        }
    }
}

/// Choose the bins of a cube that fits use
#[derive(Args)]
#[command(group = ArgGroup::new("choice").required(true).multiple(true), after_help = "Example:
  gammakit cube mask cube.fits --region 'icrs;circle(83.63,22.01,1.2)' --exclude stars.reg -o masked.fits")]
pub struct MaskArgs {
    #[command(flatten)]
    input: OneCube,

    /// Keep only the pixels in this region: DS9 text or a file
    #[arg(long, value_name = "DS9", group = "choice")]
    region: Option<OsString>,

    /// Leave out the pixels in this region; may be repeated
    #[arg(long, value_name = "DS9", group = "choice")]
    exclude: Vec<OsString>,

    /// Keep only the bins that lie wholly inside this range
    #[arg(long, value_name = "MIN:MAX", group = "choice", value_parser = energy_range)]
    energy_range: Option<(Energy, Energy)>,

    /// Start from all bins, and not from the cube's fit mask
    #[arg(long, group = "choice")]
    reset: bool,

    #[command(flatten)]
    output: CubeOutput,
}

impl MaskArgs {
    pub fn run(self) -> Result<()> {
        let cube = self.output.check().and_then(|_| self.input.read())?;
        let exclude = self.exclude.iter().map(Region::from_text_or_file);
        let options = MaskOptions {
            region: self.region.map(Region::from_text_or_file).transpose()?,
            exclude: exclude.collect::<Result<_>>()?,
            energy_range: self.energy_range,
            reset: self.reset,
        };
        warn(options.region.iter().chain(&options.exclude).flat_map(Region::warnings));
        let masked = mask_cube(&cube, &options).map_err(|error| self.input.located(error))?;
        self.output.deliver(masked, Some(&cube))
    }
}
