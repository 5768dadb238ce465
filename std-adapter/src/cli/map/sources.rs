//! The `map` commands that look for sources, and check the background around them.

use super::input::{MapInput, read_region};
use crate::cli::parse;
use crate::cli::report::{PlotArgs, TableArgs, print, warn};
use clap::Args;
use gammakit::fits::FitsReader;
use gammakit::sky_maps::SignificanceHistogram;
use gammakit::unit::ParseQuantity;
use gammakit::workflow::maps::{PeakOptions, PeakSearch, searched_map};
use gammakit::{Angle, Result, StagedFile, plot};
use std::ffi::OsString;
use std::path::PathBuf;

/// The local maxima of a map, highest first. Of flux maps, those of SQRT_TS
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit map peaks ts.fits --threshold 5 --min-distance 0.3deg
  gammakit map peaks ts.fits --threshold 5 --write-model sources.yaml --write-regions sources.reg")]
pub struct PeaksArgs {
    /// A peak is above this value
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true, value_parser = parse::finite)]
    threshold: f64,

    /// A peak is the highest pixel within this distance [default: a pixel]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    min_distance: Option<Angle>,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: TableArgs,

    /// Write a model file with a source at each peak; from flux maps, with its flux there
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    write_model: Option<PathBuf>,

    /// Write DS9 regions: a circle about each peak, of the least distance or 3 pixels in radius
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    write_regions: Option<PathBuf>,

    #[command(flatten)]
    plot: PlotArgs,
}

impl PeaksArgs {
    pub fn run(self) -> Result<()> {
        let (fits, overwrite) = (FitsReader::open(&self.input.file)?, self.output.overwrite());
        let options = PeakOptions { min_distance: self.min_distance, read: self.input.options() };
        let search = PeakSearch::run(&fits, self.threshold, options)?;
        warn(search.warnings());

        let mut files = Vec::new();
        if let Some(path) = &self.write_model {
            files.push(search.models()?.stage(path, overwrite)?);
        }
        if let Some(path) = &self.write_regions {
            let text = search.to_ds9();
            files.push(StagedFile::new(path, overwrite, |out| out.write_all(text.as_bytes()))?);
        }
        files.extend(self.plot.stage(overwrite, || search.picture())?);
        self.output.deliver(&search.peaks().to_table()?, files)
    }
}

/// How a map's significances are distributed, against the standard normal of a right background
#[derive(Args)]
#[command(after_help = "Example:
  gammakit map histogram excess.fits --exclude 'icrs;circle(83.63,22.01,0.4)' --plot check.png")]
pub struct HistogramArgs {
    /// Where sources are: DS9 text, or a DS9 or FITS region file
    #[arg(long, value_name = "DS9")]
    exclude: Option<OsString>,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl HistogramArgs {
    pub fn run(self) -> Result<()> {
        let exclusion = self.exclude.as_ref().map(read_region).transpose()?;
        let map = searched_map(&FitsReader::open(&self.input.file)?, &self.input.options())?;
        warn(map.warnings());
        let histogram = SignificanceHistogram::new(&map, exclusion.as_ref())
            .map_err(|error| self.input.located(error))?;

        let figure = self
            .plot
            .stage(self.output.overwrite(), || plot::significance_histogram(&histogram))?;
        self.output.deliver(&histogram.to_table(), figure)?;
        if !self.output.print.is_for_people() {
            return Ok(());
        }
        let pixels = histogram.background();
        let (count, mean, std) = (pixels.n_pixels(), pixels.mean(), pixels.std());
        print(|out| writeln!(out, "\n{count} pixels: mean {mean:.3}, standard deviation {std:.3}"))
    }
}
