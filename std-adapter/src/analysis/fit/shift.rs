//! Datasets with one systematic error, to be fitted again.

use super::{AsDataset, Dataset, Input};
use crate::base::check;
use crate::model::{Calibration, Models, Systematic};
use crate::{Energy, Result};
use std::fmt;

/// The 1σ size of each [`Systematic`], as a fraction. One of 0 is not assessed.
///
/// The defaults are round values for a Cherenkov telescope.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SystematicsOptions {
    /// Of the energy scale; 10% by default.
    pub energy_scale: f64,
    /// Of the effective area; 10% by default.
    pub area_scale: f64,
    /// Of the background's norm; 1% by default.
    pub background_scale: f64,
    /// Of the background's spectral index.
    pub background_tilt: f64,
    /// Of the width of the point spread function.
    pub psf_scale: f64,
    /// How far each dataset's threshold is raised.
    pub threshold_scale: f64,
}

impl Default for SystematicsOptions {
    fn default() -> Self {
        Self {
            energy_scale: 0.1,
            area_scale: 0.1,
            background_scale: 0.01,
            background_tilt: 0.0,
            psf_scale: 0.0,
            threshold_scale: 0.0,
        }
    }
}

impl SystematicsOptions {
    /// Refuses a size below 0, or of 100% or more.
    pub fn check(&self) -> Result<()> {
        Systematic::ALL.into_iter().try_for_each(|systematic| {
            let (name, size) = (systematic.name(), self.size(systematic));
            check::non_negative(name, [size])?;
            systematic.check_size(size).map_err(|error| error.about(name))
        })
    }

    /// The size of one of them.
    pub fn size(&self, systematic: Systematic) -> f64 {
        match systematic {
            Systematic::EnergyScale => self.energy_scale,
            Systematic::AreaScale => self.area_scale,
            Systematic::BackgroundScale => self.background_scale,
            Systematic::BackgroundTilt => self.background_tilt,
            Systematic::PsfScale => self.psf_scale,
            Systematic::ThresholdScale => self.threshold_scale,
        }
    }

    /// The shifts to try: upwards and then downwards, or none for a size of 0. A threshold is only
    /// raised, since the data below it are not safe.
    pub fn shifts(&self, systematic: Systematic) -> Vec<f64> {
        match self.size(systematic) {
            0.0 => Vec::new(),
            size if systematic == Systematic::ThresholdScale => vec![size],
            size => vec![size, -size],
        }
    }
}

/// Why a systematic error does not bear on a dataset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unaffected {
    /// The models fit it, so it is part of the fit's errors.
    Fitted,
    /// Flux points hold no background, PSF or threshold.
    FluxPoints,
    /// A spectrum holds no PSF: what its region contains is part of its effective area.
    Spectrum,
    /// The cube has no PSF.
    NoPsf,
    /// The cube has no exposure.
    NoExposure,
    /// There is no background in the safe bins.
    NoBackground,
    /// No bin of it is fitted.
    NoBins,
}

impl fmt::Display for Unaffected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fitted => "it is fitted, and so part of the error",
            Self::FluxPoints => "flux points hold no background, PSF or threshold",
            Self::Spectrum => "a spectrum holds no PSF; its containment is part of the area",
            Self::NoPsf => "the cube has no PSF",
            Self::NoExposure => "the cube has no exposure",
            Self::NoBackground => "there is no background",
            Self::NoBins => "no bin is fitted",
        })
    }
}

/// Datasets as they would be with one systematic error of the same size in all. Their counts stay.
///
/// ```no_run
/// use gammakit::fit::{Dataset, Fit, Shifted};
/// use gammakit::model::{Models, Systematic};
///
/// let (datasets, models) = (Dataset::read_all("cube.fits")?, Models::read("best.yaml")?);
/// let wider = Shifted::new(&datasets, &models, Systematic::PsfScale, 0.05, None)?;
/// println!("{}", Fit::new().run(&wider.datasets, &models)?.to_table());
/// # Ok::<(), gammakit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Shifted {
    /// All datasets, in their order.
    pub datasets: Vec<Dataset>,
    /// The name of each that is left as it was, and why.
    pub unaffected: Vec<(String, Unaffected)>,
}

impl Shifted {
    /// `energy_range` is that of the fit, for the datasets that have none of their own. A threshold
    /// is raised from where that starts.
    pub fn new(
        datasets: &[Dataset],
        models: &Models,
        systematic: Systematic,
        size: f64,
        energy_range: Option<(Energy, Energy)>,
    ) -> Result<Self> {
        systematic.check_size(size).map_err(|error| error.about(systematic.name()))?;
        if systematic == Systematic::ThresholdScale {
            check::non_negative(systematic.name(), [size])?;
        }

        let mut shifted = Self { datasets: Vec::new(), unaffected: Vec::new() };
        for dataset in datasets {
            let mut input = dataset.as_input();
            input.energy_range = input.energy_range.or(energy_range);
            let is_fitted = models.fits(systematic, dataset.name());
            let reason =
                input.unaffected_by(systematic).or(is_fitted.then_some(Unaffected::Fitted));
            shifted.unaffected.extend(reason.map(|reason| (dataset.name().to_owned(), reason)));
            shifted.datasets.push(match (reason, systematic) {
                (Some(_), _) => dataset.clone(),
                (None, Systematic::ThresholdScale) => dataset.with_raised_threshold(&input, size),
                (None, _) => dataset.shifted(systematic, size).map_err(|e| input.located(e))?,
            });
        }
        Ok(shifted)
    }

    /// Whether the error bears on none of them.
    pub fn is_idle(&self) -> bool {
        self.unaffected.len() == self.datasets.len()
    }
}

impl Dataset {
    fn shifted(&self, systematic: Systematic, size: f64) -> Result<Self> {
        let calibration = Calibration::of(systematic, size);
        if let Some(spectrum) = self.as_spectrum() {
            return Ok(self.holding(spectrum.with_calibration(calibration)?));
        } else if let Some(cube) = self.as_cube() {
            return Ok(self.holding(cube.with_calibration(calibration)?.into_owned()));
        }
        let mut points = self.clone();
        points.shift =
            Calibration::from_fn(|it| self.shift.factor(it) * calibration.factor(it) - 1.0);
        Ok(points)
    }

    fn with_raised_threshold(&self, input: &Input, size: f64) -> Self {
        let Some((tev, axis)) = input.threshold_tev().zip(input.data.energy_axis()) else {
            return self.clone();
        };
        let threshold = Energy::from_tev(tev * (1.0 + size));
        let first = axis.bins_within(threshold, threshold).start;
        let spectrum = self.as_spectrum().map(|spectrum| self.holding(spectrum.starting_at(first)));
        let cube = || self.as_cube().map(|cube| self.holding(cube.starting_at(first)));
        spectrum.or_else(cube).unwrap_or_else(|| self.clone())
    }
}

impl Input<'_> {
    /// Why it cannot have a systematic error, if so.
    pub(crate) fn unaffected_by(&self, systematic: Systematic) -> Option<Unaffected> {
        let (spectrum, cube) = (self.as_spectrum(), self.as_cube());
        match systematic {
            Systematic::EnergyScale | Systematic::AreaScale => {
                cube?.exposure().is_none().then_some(Unaffected::NoExposure)
            }
            _ if spectrum.is_none() && cube.is_none() => Some(Unaffected::FluxPoints),
            Systematic::BackgroundScale | Systematic::BackgroundTilt => {
                let of_cube = || cube.map(|cube| cube.safe_background());
                let counts =
                    spectrum.map(|spectrum| spectrum.safe_background()).or_else(of_cube)?;
                counts.iter().all(|&counts| counts == 0.0).then_some(Unaffected::NoBackground)
            }
            Systematic::PsfScale if spectrum.is_some() => Some(Unaffected::Spectrum),
            Systematic::PsfScale => cube?.psf().is_none().then_some(Unaffected::NoPsf),
            Systematic::ThresholdScale => {
                self.threshold_tev().is_none().then_some(Unaffected::NoBins)
            }
        }
    }
}
