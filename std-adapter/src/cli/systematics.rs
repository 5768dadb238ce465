//! The sizes of systematic errors.

use crate::cli::parse;
use clap::Args;
use gammakit::fit::SystematicsOptions;

#[derive(Args)]
#[command(next_help_heading = "Systematic errors, each at 1σ, as 0.1 or 10%; 0 leaves one out")]
pub struct SystematicsArgs {
    /// Of the energy scale
    #[arg(long, value_name = "FRACTION", default_value_t = SystematicsOptions::default().energy_scale, value_parser = parse::ratio)]
    energy_scale: f64,

    /// Of the effective area
    #[arg(long, value_name = "FRACTION", default_value_t = SystematicsOptions::default().area_scale, value_parser = parse::ratio)]
    area_scale: f64,

    /// Of the background's norm, or of alpha
    #[arg(long, value_name = "FRACTION", default_value_t = SystematicsOptions::default().background_scale, value_parser = parse::ratio)]
    background_scale: f64,

    /// Of the background's spectral index
    #[arg(long, value_name = "INDEX", default_value_t = SystematicsOptions::default().background_tilt, value_parser = parse::ratio)]
    background_tilt: f64,

    /// Of the width of a cube's point spread function
    #[arg(long, value_name = "FRACTION", default_value_t = SystematicsOptions::default().psf_scale, value_parser = parse::ratio)]
    psf_scale: f64,

    /// How far each dataset's threshold is raised, to the next edge of a bin
    #[arg(long, value_name = "FRACTION", default_value_t = SystematicsOptions::default().threshold_scale, value_parser = parse::ratio)]
    threshold_scale: f64,
}

impl SystematicsArgs {
    pub fn options(&self) -> SystematicsOptions {
        SystematicsOptions {
            energy_scale: self.energy_scale,
            area_scale: self.area_scale,
            background_scale: self.background_scale,
            background_tilt: self.background_tilt,
            psf_scale: self.psf_scale,
            threshold_scale: self.threshold_scale,
        }
    }
}
