//! The `map` commands that print a table.

use super::input::{MapInput, Position, read_region, with_map};
use crate::cli::parse;
use crate::cli::report::{PlotArgs, TableArgs, print, warn};
use clap::Args;
use gammakit::map::{Element, Interpolation, Map, Reduction, RegionGeom};
use gammakit::workflow::maps;
use gammakit::{Result, plot};
use std::ffi::OsString;

/// A map's geometry, and the sum, least and greatest value of each plane
#[derive(Args)]
#[command(after_help = "Example:\n  gammakit map info counts.fits")]
pub struct InfoArgs {
    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: TableArgs,
}

impl InfoArgs {
    pub fn run(self) -> Result<()> {
        let file = self.input.open()?;
        let geometry = file.geom().to_string();
        let mut table = with_map!(file, sparse map => map.summary()?);
        table.meta_mut().set("GEOMETRY", geometry.as_str());
        if self.output.print.is_for_people() {
            print(|out| writeln!(out, "{}\n", geometry.replace(char::is_control, " ")))?;
        }
        self.output.deliver(&table, None)
    }
}

fn deliver<T: Element>(
    spectrum: &Map<RegionGeom, T>,
    output: &TableArgs,
    plot: &PlotArgs,
) -> Result<()> {
    warn(spectrum.warnings());
    let figure = plot.stage(output.overwrite(), || plot::spectrum(spectrum, None))?;
    output.deliver(&spectrum.to_table()?, figure)
}

/// A map's value at one position, in each plane
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit map get exposure.fits --at 83.63,22.01 --frame icrs --interp
  gammakit map get counts.fits --at 17:45:40,-29:00:28 --frame icrs")]
pub struct GetArgs {
    #[command(flatten)]
    position: Position,

    /// Interpolate linearly in the image plane
    #[arg(long)]
    interp: bool,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl GetArgs {
    pub fn run(self) -> Result<()> {
        let file = self.input.open()?;
        let at = self.position.on(&file.geom())?;
        let how = if self.interp { Interpolation::LINEAR } else { Interpolation::NEAREST };
        with_map!(file, sparse map => {
            let values = maps::values_at((&map).into(), at, how);
            deliver(&values.map_err(|error| self.input.located(error))?, &self.output, &self.plot)
        })
    }
}

/// The sum over the pixels whose centres are in a region, in each plane
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit map spectrum counts.fits --region 'galactic;circle(0,0,0.5)'
  gammakit map spectrum exposure.fits --region source.reg --reduce mean --plot exposure.svg")]
pub struct SpectrumArgs {
    /// DS9 text, or a DS9 or FITS region file
    #[arg(long, value_name = "DS9")]
    region: OsString,

    /// How to combine the pixels
    #[arg(long, default_value_t, ignore_case = true, value_parser = parse::choice::<Reduction>())]
    reduce: Reduction,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl SpectrumArgs {
    pub fn run(self) -> Result<()> {
        let region = read_region(&self.region)?;
        with_map!(self.input.open()?, sparse map => {
            let values = maps::spectrum((&map).into(), &region, self.reduce);
            deliver(&values.map_err(|error| self.input.located(error))?, &self.output, &self.plot)
        })
    }
}
