//! The flags that the planning commands share.

use crate::cli::parse::{self, Parsed};
use crate::cli::report::{say, warn, worded};
use clap::Args;
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::irf::{FileOptions, Radius, Reading, ResponseOptions};
use gammakit::plan::FieldOptions;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::unit::ParseQuantity;
use gammakit::workflow::planning::{DetectionOptions, Planner, PlannerOptions, Preset};
use gammakit::{Angle, Conventions, Duration, Result, Warnings};
use std::path::PathBuf;

/// A time since a reference. It may be negative, and 0 needs no unit.
pub fn delay(text: &str) -> Parsed<Duration> {
    Ok(if text.trim() == "0" { Duration::ZERO } else { Duration::parse(text)? })
}

// The instruments, their binning and the on region.
#[derive(Args)]
pub struct ResponseArgs {
    /// GADF response files, event files with responses, baked tables, or the maps of HAWC or SWGO. A file without an effective area completes the one before it [default: a built-in demo instrument]
    pub irf: Vec<PathBuf>,

    /// A file with the background, in place of the responses' own
    #[arg(long, value_name = "FILE")]
    background: Option<PathBuf>,

    /// The zenith angle of each response, separated by commas [default: from their headers]
    #[arg(long, value_name = "ANGLES", value_delimiter = ',', value_parser = Angle::parse)]
    irf_zenith: Vec<Angle>,

    /// Reconstructed energy bins, log-spaced [default: 0.03TeV:30TeV:20]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis, allow_hyphen_values = true)]
    energy: Option<EnergyAxis>,

    /// True energy bins [default: 0.01TeV:100TeV:100, widened where --energy needs it]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis, allow_hyphen_values = true)]
    energy_true: Option<EnergyAxis>,

    /// Fraction of the source's events in the on region [default: 0.68, or a point-like response's RAD_MAX]
    #[arg(long, value_name = "FRACTION", value_parser = parse::ratio)]
    containment: Option<f64>,

    /// A fixed radius of the on region instead, or 'optimal' for the best in each bin
    #[arg(long, value_name = "ANGLE", allow_hyphen_values = true)]
    radius: Option<Radius>,

    /// Fraction of the on time that is dead [default: 0]
    #[arg(long, value_name = "FRACTION", value_parser = parse::ratio)]
    dead_time: Option<f64>,
}

impl ResponseArgs {
    pub fn options(&self) -> PlannerOptions {
        PlannerOptions {
            files: FileOptions { background: self.background.clone(), ..FileOptions::default() },
            irf_zenith: self.irf_zenith.clone(),
            response: ResponseOptions {
                energy: self.energy.clone(),
                energy_true: self.energy_true.clone(),
                containment: self.containment,
                radius: self.radius,
                dead_time: self.dead_time,
                safe_range: None,
            },
            ..PlannerOptions::default()
        }
    }
}

pub fn note(notes: &Warnings) {
    notes.iter().for_each(|note| say("note", &worded(note.details())));
}

/// Reads the responses, and says what there is to say about them.
pub fn open(paths: &[PathBuf], options: PlannerOptions, reading: Reading) -> Result<Planner> {
    let planner = Planner::open(paths, options, reading)?;
    warn(&planner.warnings);
    note(&planner.notes);
    Ok(planner)
}

// What several responses mean, and where on the sky they are taken.
#[derive(Args)]
pub struct SetupArgs {
    /// Interpolate between the responses at this zenith angle; several, separated by commas, give a result each
    #[arg(long, value_name = "ANGLE", value_delimiter = ',', value_parser = Angle::parse)]
    zenith: Vec<Angle>,

    /// Give each response's result, side by side. Otherwise they observe together
    #[arg(long)]
    compare: bool,

    /// The source's declination, for responses that are maps [default: the middle of a small map]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse, allow_hyphen_values = true)]
    dec: Option<Angle>,

    /// The number of transits in a map of background counts [default: from its GTI table]
    #[arg(long, value_name = "N")]
    transits: Option<f64>,
}

impl SetupArgs {
    pub fn open(
        self,
        response: &ResponseArgs,
        detection: &DetectionArgs,
        is_at_offset: bool,
        conventions: Conventions,
    ) -> Result<Planner> {
        let mut options = detection.options(response, conventions);
        (options.zenith, options.compare) = (self.zenith, self.compare);
        (options.files.dec, options.files.transits) = (self.dec, self.transits);
        let reading =
            if is_at_offset { Reading::AtOffset(options.offset()) } else { Reading::Whole };
        open(&response.irf, options, reading)
    }
}

// Where the source is, and what counts as a detection.
#[derive(Args)]
pub struct DetectionArgs {
    /// Angle between the source and the pointing [default: 0.5deg]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse, allow_hyphen_values = true)]
    offset: Option<Angle>,

    /// Ratio of on to off exposure
    #[arg(long, default_value_t = DetectionOptions::default().alpha)]
    alpha: f64,

    /// Significance to reach
    #[arg(long, value_name = "N", default_value_t = DetectionOptions::default().n_sigma)]
    n_sigma: f64,

    /// Least number of excess counts
    #[arg(long, value_name = "N", default_value_t = DetectionOptions::default().gamma_min)]
    gamma_min: f64,

    /// Least excess, as a fraction of the background
    #[arg(long, value_name = "FRACTION", default_value_t = DetectionOptions::default().bkg_syst, value_parser = parse::ratio)]
    bkg_syst: f64,

    /// An observatory's definition, for what no flag says: ctao has five bins a decade from 20 GeV to 200 TeV, and the best radius in each
    #[arg(long, ignore_case = true, value_parser = parse::choice::<Preset>())]
    preset: Option<Preset>,

    /// Leave out the bins that reach outside a response's LO_THRES and HI_THRES [default: true; false in Gammapy's conventions, and for simulated spectra with --energy]
    #[arg(long, value_name = "BOOL")]
    safe_range: Option<bool>,
}

impl DetectionArgs {
    pub fn options(&self, response: &ResponseArgs, conventions: Conventions) -> PlannerOptions {
        let Self { offset, alpha, n_sigma, gamma_min, bkg_syst, preset, safe_range } = *self;
        let detection = DetectionOptions { alpha, n_sigma, gamma_min, bkg_syst };
        let mut options =
            PlannerOptions { offset, detection, preset, conventions, ..response.options() };
        options.response.safe_range = safe_range;
        options
    }
}

// The pointing, and the pixels of a cube.
#[derive(Args)]
#[command(next_help_heading = "Field of view")]
pub struct FieldArgs {
    /// Where the telescopes point, in the ICRS [default: --offset to the south of the source]
    #[arg(long, value_name = "RA,DEC", allow_hyphen_values = true, value_parser = parse::position)]
    pointing: Option<String>,

    /// How far from there the field is used [default: 2.5deg in a cube, and all of it for events]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    offset_max: Option<Angle>,

    /// The centre of the cube [default: the pointing]
    #[arg(long, value_name = "LON,LAT", allow_hyphen_values = true, value_parser = parse::position)]
    at: Option<String>,

    /// The frame of that centre, which is the cube's: icrs, galactic or fk5 [default: icrs]
    #[arg(long, requires = "at")]
    frame: Option<Frame>,

    /// The cube's side, or WIDTH,HEIGHT [default: twice --offset-max]
    #[arg(long, value_name = "ANGLE", value_parser = parse::size_pair)]
    width: Option<[Angle; 2]>,

    /// The side of a pixel [default: 0.02deg]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    binsz: Option<Angle>,
}

impl FieldArgs {
    pub fn options(&self) -> Result<FieldOptions> {
        let Self { offset_max, width, binsz, .. } = *self;
        let position = |text: &Option<String>, frame| {
            text.as_ref().map(|text| SkyCoord::parse(text, frame)).transpose()
        };
        let pointing = position(&self.pointing, Frame::Icrs)?;
        let at = position(&self.at, self.frame.unwrap_or_default())?;
        Ok(FieldOptions {
            pointing,
            offset_max,
            at,
            width: width.map_or(Vec::new(), Vec::from),
            binsz,
        })
    }
}
