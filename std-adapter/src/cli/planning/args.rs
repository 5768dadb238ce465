//! The flags that the planning commands share.

use crate::cli::parse::{self, Parsed};
use crate::cli::report::{say, warn};
use clap::Args;
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::irf::{
    Instrument, OnRegion, ResponseFiles, ResponseOptions, SharedResponse, ZenithSeries,
};
use gammakit::model::Models;
use gammakit::sensitivity::{Requirements, SensitivityEstimator};
use gammakit::table::Meta;
use gammakit::unit::ParseQuantity;
use gammakit::{Angle, Duration, Error, ErrorKind, Result};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
enum Radius {
    Fixed(Angle),
    Optimal,
}

fn radius(text: &str) -> Parsed<Radius> {
    if text.trim().eq_ignore_ascii_case("optimal") {
        return Ok(Radius::Optimal);
    }
    parse::size(text).map(Radius::Fixed).map_err(|cause| format!("{cause}, or 'optimal'").into())
}

fn angle_within(text: &str, low: f64, high: f64) -> Parsed<Angle> {
    let angle = Angle::parse(text)?;
    if (low..=high).contains(&angle.deg()) {
        Ok(angle)
    } else {
        Err(format!("it must be from {low} to {high} deg").into())
    }
}

fn zenith(text: &str) -> Parsed<Angle> {
    angle_within(text, 0.0, 90.0)
}

fn declination(text: &str) -> Parsed<Angle> {
    angle_within(text, -90.0, 90.0)
}

/// A time since a reference. It may be negative, and 0 needs no unit.
pub fn delay(text: &str) -> Parsed<Duration> {
    Ok(if text.trim() == "0" { Duration::ZERO } else { Duration::parse(text)? })
}

// The instruments, their binning and the on region.
#[derive(Args)]
pub struct ResponseArgs {
    /// GADF response files, event files with responses, baked tables, or the maps of HAWC or SWGO. A file without an effective area completes the one before it [default: a built-in demo instrument]
    irf: Vec<PathBuf>,

    /// A file with the background, in place of the responses' own
    #[arg(long, value_name = "FILE", requires = "irf")]
    background: Option<PathBuf>,

    /// The zenith angle of each response, separated by commas [default: from their headers]
    #[arg(long, value_name = "ANGLES", value_delimiter = ',', value_parser = zenith)]
    irf_zenith: Vec<Angle>,

    /// Reconstructed energy bins, log-spaced [default: 0.03TeV:30TeV:20]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis, allow_hyphen_values = true)]
    energy: Option<EnergyAxis>,

    /// True energy bins [default: 0.01TeV:100TeV:100, widened where --energy needs it]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis, allow_hyphen_values = true)]
    energy_true: Option<EnergyAxis>,

    /// Fraction of the source's events in the on region [default: 0.68, or a point-like response's RAD_MAX]
    #[arg(long, value_name = "FRACTION", value_parser = parse::containment, conflicts_with = "radius")]
    containment: Option<f64>,

    /// A fixed radius of the on region instead, or 'optimal' for the best in each bin
    #[arg(long, value_name = "ANGLE", value_parser = radius, allow_hyphen_values = true)]
    radius: Option<Radius>,

    /// Fraction of the on time that is dead [default: 0]
    #[arg(long, value_name = "FRACTION", value_parser = parse::below_one)]
    dead_time: Option<f64>,
}

fn demo() -> Instrument {
    say("note", &"no response file given, so this is the built-in demo instrument, not a real one");
    Instrument::demo()
}

fn refusal(cause: impl Into<String>, remedy: &str) -> Error {
    Error::new(ErrorKind::Argument, cause).with_remedy(remedy)
}

impl ResponseArgs {
    fn files(&self) -> ResponseFiles {
        self.background.iter().fold(ResponseFiles::new(&self.irf), ResponseFiles::with_background)
    }

    fn read(&self, files: &ResponseFiles) -> Result<Vec<SharedResponse>> {
        let (responses, warnings) = files.read()?;
        warn(&warnings);
        Ok(if responses.is_empty() { vec![Arc::new(demo())] } else { responses })
    }

    /// The responses at their zenith angles.
    pub fn series(&self) -> Result<ZenithSeries> {
        self.series_of(self.read(&self.files())?)
    }

    fn series_of(&self, responses: Vec<SharedResponse>) -> Result<ZenithSeries> {
        if self.irf_zenith.is_empty() {
            return ZenithSeries::from_headers(&responses);
        }
        self.check_zenith_count(responses.len())?;
        ZenithSeries::new(self.irf_zenith.iter().copied().zip(responses).collect())
    }

    fn check_zenith_count(&self, responses: usize) -> Result<()> {
        let angles = self.irf_zenith.len();
        if angles == 0 || angles == responses {
            return Ok(());
        }
        Err(refusal(
            format!(
                "the number of zenith angles in --irf-zenith is {angles}, but that of the responses is {responses}"
            ),
            "give one for each, in their order",
        ))
    }

    /// The GADF responses, each with its zenith angle if the user or its headers state one.
    pub fn instruments(&self) -> Result<Vec<(Option<Angle>, Instrument)>> {
        let instruments = self.tables()?;
        self.check_zenith_count(instruments.len())?;
        let with_zenith =
            |(index, instrument): (usize, Instrument)| match self.irf_zenith.get(index) {
                Some(&zenith) => Ok((Some(zenith), instrument)),
                None => Ok((instrument.zenith()?, instrument)),
            };
        instruments.into_iter().enumerate().map(with_zenith).collect()
    }

    /// The one GADF response.
    pub fn instrument(&self) -> Result<Instrument> {
        let [instrument] = <[_; 1]>::try_from(self.tables()?)
            .map_err(|all| refusal(format!("{} responses are given", all.len()), "give one"))?;
        Ok(instrument)
    }

    fn tables(&self) -> Result<Vec<Instrument>> {
        if self.is_radius_optimal() {
            return Err(refusal(
                "the best radius depends on the live time and the source, so it cannot be used here",
                "give --radius an angle, or give --containment",
            ));
        }
        let instruments = self.files().read_instruments()?;
        warn(instruments.iter().flat_map(Instrument::warnings));
        Ok(if instruments.is_empty() { vec![demo()] } else { instruments })
    }

    pub fn is_radius_optimal(&self) -> bool {
        self.radius == Some(Radius::Optimal)
    }

    pub fn options(&self) -> ResponseOptions {
        let on_region = match self.radius {
            Some(Radius::Fixed(radius)) => Some(OnRegion::Radius(radius)),
            _ => self.containment.map(OnRegion::Containment),
        };
        let options = self
            .energy
            .clone()
            .into_iter()
            .fold(ResponseOptions::new(), ResponseOptions::with_energy);
        let options =
            self.energy_true.clone().into_iter().fold(options, ResponseOptions::with_energy_true);
        let options = on_region.into_iter().fold(options, ResponseOptions::with_on_region);
        self.dead_time.into_iter().fold(options, ResponseOptions::with_dead_time_fraction)
    }
}

// What several responses mean, and where on the sky they are taken.
#[derive(Args)]
pub struct SetupArgs {
    /// Interpolate between the responses at this zenith angle; several, separated by commas, give a result each
    #[arg(long, value_name = "ANGLE", value_delimiter = ',', value_parser = zenith, conflicts_with = "compare")]
    zenith: Vec<Angle>,

    /// Give each response's result, side by side. Otherwise they observe together
    #[arg(long)]
    compare: bool,

    /// The source's declination, for responses that are maps [default: the middle of a small map]
    #[arg(long, alias = "declination", value_name = "ANGLE", value_parser = declination, allow_hyphen_values = true, requires = "irf")]
    dec: Option<Angle>,

    /// The number of transits in a map of background counts [default: from its GTI table]
    #[arg(long, value_name = "N", value_parser = parse::positive, requires = "irf")]
    transits: Option<f64>,
}

/// Responses that observe together, and their name where they are one of several such.
pub struct Setup {
    pub label: Option<String>,
    pub responses: Vec<SharedResponse>,
}

impl SetupArgs {
    pub fn setups(&self, response: &ResponseArgs, detection: &DetectionArgs) -> Result<Vec<Setup>> {
        if self.zenith.is_empty() && !response.irf_zenith.is_empty() {
            return Err(refusal(
                "--irf-zenith states the responses' angles, but none is chosen",
                "give the angle to observe at (--zenith)",
            ));
        }
        let files = response.files().with_only_offset(detection.offset());
        let files = self.dec.into_iter().fold(files, ResponseFiles::with_declination);
        let responses =
            response.read(&self.transits.into_iter().fold(files, ResponseFiles::with_transits))?;

        if !self.zenith.is_empty() {
            let series = response.series_of(responses)?;
            let at = |&zenith: &Angle| {
                let label = (self.zenith.len() > 1).then(|| format!("zenith {} deg", zenith.deg()));
                Ok(Setup { label, responses: vec![series.at(zenith)?] })
            };
            return self.zenith.iter().map(at).collect();
        }
        if !self.compare {
            return Ok(vec![Setup { label: None, responses }]);
        }
        // Calibration databases give all their files one name.
        let alone = |(index, one): (usize, &SharedResponse)| {
            let is_shared = responses.iter().filter(|other| other.name() == one.name()).count() > 1;
            let label = if is_shared {
                format!("{} ({})", one.name(), index + 1)
            } else {
                one.name().to_owned()
            };
            Setup { label: Some(label), responses: vec![one.clone()] }
        };
        Ok(responses.iter().enumerate().map(alone).collect())
    }
}

// Where the source is, and what counts as a detection.
#[derive(Args)]
pub struct DetectionArgs {
    /// Angle between the source and the pointing [default: 0.5deg]
    #[arg(long, value_name = "ANGLE", value_parser = parse::offset, allow_hyphen_values = true)]
    offset: Option<Angle>,

    /// Ratio of on to off exposure
    #[arg(long, default_value = "0.2", value_parser = parse::positive)]
    alpha: f64,

    /// Significance to reach
    #[arg(long, value_name = "N", default_value = "5", value_parser = parse::positive)]
    n_sigma: f64,

    /// Least number of excess counts
    #[arg(long, value_name = "N", default_value = "10", value_parser = parse::non_negative)]
    gamma_min: f64,

    /// Least excess, as a fraction of the background
    #[arg(long, value_name = "FRACTION", default_value = "0.05", value_parser = parse::ratio)]
    bkg_syst: f64,
}

impl DetectionArgs {
    pub fn offset(&self) -> Angle {
        self.offset.unwrap_or(Angle::from_deg(0.5))
    }

    /// Warns of an offset that was given, and that a result's keywords show to be unused.
    pub fn check_offset_use(&self, result: &Meta) {
        if self.offset.is_some() && result.get("OFFSET").is_none() {
            say(
                "warning",
                &"--offset changes nothing, since the responses are maps; choose the place with --dec",
            );
        }
    }

    pub fn requirements(&self) -> Result<Requirements> {
        if self.bkg_syst > 1.0 {
            let doubt = format!(
                "--bkg-syst {0} means {0} times the background; for per cent write {0}%",
                self.bkg_syst
            );
            say("warning", &doubt);
        }
        let requirements =
            Requirements::default().with_alpha(self.alpha)?.with_n_sigma(self.n_sigma)?;
        Ok(requirements.with_gamma_min(self.gamma_min)?.with_bkg_syst(self.bkg_syst)?)
    }

    pub fn estimator(&self, response: &ResponseArgs) -> Result<SensitivityEstimator> {
        let estimator =
            SensitivityEstimator::new().with_offset(self.offset()).with_options(response.options());
        Ok(estimator
            .with_optimal_radius(response.is_radius_optimal())
            .with_requirements(self.requirements()?))
    }
}

/// Takes a source of a model file.
pub fn with_source(
    estimator: SensitivityEstimator,
    path: &Path,
    name: Option<&str>,
) -> Result<SensitivityEstimator> {
    estimator.with_source(Models::read(path)?.source(name)?).map_err(|error| error.in_file(path))
}
