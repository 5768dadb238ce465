//! The ways in which an instrument can differ from what its files say.

use super::ApplyIrf;
use crate::Result;

/// A systematic error. Its size is a fraction, and 0 leaves a dataset as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Systematic {
    /// A photon of energy `E` is detected as the responses say of one of `(1 + size) E`.
    EnergyScale,
    /// The effective area is `1 + size` times the stated one.
    AreaScale,
    /// The known background, or `alpha`, is `1 + size` times the stated one.
    BackgroundScale,
    /// It is `(E / E₀)^−size` times the stated one. `ln E₀` is the mean over the dataset's safe
    /// background, whose sum therefore stays as it is, to first order.
    BackgroundTilt,
    /// The point spread function is `1 + size` times as wide.
    PsfScale,
    /// The bins that begin below `1 + size` times a dataset's threshold are left out.
    ThresholdScale,
}

choices!(
    Systematic,
    EnergyScale = "energy_scale",
    AreaScale = "area_scale",
    BackgroundScale = "background_scale",
    BackgroundTilt = "background_tilt",
    PsfScale = "psf_scale",
    ThresholdScale = "threshold_scale"
);

impl Systematic {
    /// All of them.
    pub const ALL: [Self; 6] = [
        Self::EnergyScale,
        Self::AreaScale,
        Self::BackgroundScale,
        Self::BackgroundTilt,
        Self::PsfScale,
        Self::ThresholdScale,
    ];

    /// Those that change a prediction, and so can be fitted. A threshold only chooses data.
    pub const FITTED: [Self; 5] = *Self::ALL.first_chunk().unwrap();

    /// The name of its option, and of its parameter in a model file.
    pub const fn name(self) -> &'static str {
        <Self as crate::Choice>::ALL[self as usize].0
    }

    /// Whether it changes the counts of a source that goes through these responses.
    pub(crate) fn reaches(self, responses: ApplyIrf) -> bool {
        match self {
            Self::EnergyScale => responses.edisp(),
            Self::AreaScale => responses.exposure(),
            Self::PsfScale => responses.psf(),
            _ => false,
        }
    }

    /// Refuses a size of 100% or more either way.
    pub(crate) fn check_size(self, size: f64) -> Result<()> {
        if size.abs() < 1.0 {
            return Ok(());
        }
        let percent = crate::files::text::cell::rounded(100.0 * size, 6);
        Err(error!(Usage, "it is {percent}%, and an error of 100% or more would leave nothing")
            .with_remedy("give a smaller fraction, such as 0.1 for 10%"))
    }
}

/// A size for each systematic that can be fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Calibration([f64; Systematic::FITTED.len()]);

impl Calibration {
    pub fn from_fn(size: impl Fn(Systematic) -> f64) -> Self {
        Self(Systematic::FITTED.map(size))
    }

    /// With one error alone.
    pub fn of(systematic: Systematic, size: f64) -> Self {
        Self::from_fn(|_| size).only(|other| other == systematic)
    }

    /// With those sizes that are chosen, and 0 for the others.
    pub fn only(self, is_chosen: impl Fn(Systematic) -> bool) -> Self {
        Self::from_fn(|systematic| if is_chosen(systematic) { self.size(systematic) } else { 0.0 })
    }

    pub fn of_background(self) -> Self {
        self.only(|it| matches!(it, Systematic::BackgroundScale | Systematic::BackgroundTilt))
    }

    pub fn size(self, systematic: Systematic) -> f64 {
        self.0[systematic as usize]
    }

    pub fn factor(self, systematic: Systematic) -> f64 {
        1.0 + self.size(systematic)
    }

    pub fn is_nominal(self) -> bool {
        self == Self::default()
    }

    /// The factor on the background in a bin with this [lever](tilt_levers).
    pub fn background_factor(self, lever: f64) -> f64 {
        let tilt = self.size(Systematic::BackgroundTilt);
        self.factor(Systematic::BackgroundScale) * (-tilt * lever).exp()
    }
}

/// `ln(E / E₀)` at the log centre of each bin, from the safe background in each.
pub(crate) fn tilt_levers(edges_tev: &[f64], background: &[f64]) -> Vec<f64> {
    let logs = edges_tev.windows(2).map(|bin| 0.5 * (bin[0] * bin[1]).ln());
    let total: f64 = background.iter().sum();
    let weighted: f64 = logs.clone().zip(background).map(|(log, counts)| log * counts).sum();
    let pivot = if total > 0.0 { weighted / total } else { 0.0 };
    logs.map(|log| log - pivot).collect()
}
