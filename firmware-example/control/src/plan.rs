//! Which target to observe in the time left.

use crate::Rates;
use gammakit_core::model::{ExpCutoffPowerLaw, PowerLaw};
use gammakit_core::quantity::{Angle, Dnde, Duration, Energy};
use gammakit_core::response::ResponseTable;
use gammakit_core::sensitivity::{Criterion, Requirements};
use gammakit_core::{Error, Real, Result};

/// What is left of the night.
pub const TIME_LEFT: Duration<f32> = Duration::from_seconds(7200.0);

/// The targets to rank. Their spectra are made up.
pub const TARGETS: [Target; 6] = [
    Target::new("faint-remnant", 1.5, 3e-13, 2.2),
    Target::new("bright-nebula", 0.5, 3.5e-11, 2.6),
    Target::new("far-off-axis", 8.0, 1e-11, 2.5),
    Target::new("distant-blazar", 0.7, 1e-12, 3.0).with_cutoff_tev(2.0),
    Target::new("dark-dwarf", 1.0, 1e-16, 2.0),
    Target::new("hard-binary", 2.0, 4e-12, 2.0).with_cutoff_tev(10.0),
];

/// A source, and the offset at which it would be observed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
    name: &'static str,
    offset: Angle<f32>,
    at_one_tev: Dnde<f32>,
    index: f32,
    lambda_per_tev: f32,
}

impl Target {
    /// A power law, with its amplitude in cm⁻² s⁻¹ TeV⁻¹ at 1 TeV.
    pub const fn new(name: &'static str, offset_deg: f32, amplitude: f32, index: f32) -> Self {
        let (offset, at_one_tev) =
            (Angle::from_deg(offset_deg), Dnde::from_per_cm2_s_tev(amplitude));
        Self { name, offset, at_one_tev, index, lambda_per_tev: 0.0 }
    }

    /// The same with an exponential cutoff.
    pub const fn with_cutoff_tev(self, cutoff_tev: f32) -> Self {
        Self { lambda_per_tev: 1.0 / cutoff_tev, ..self }
    }

    /// The name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The angle from the pointing.
    pub fn offset(&self) -> Angle<f32> {
        self.offset
    }

    /// The spectrum.
    pub fn model<T: Real>(&self) -> Result<ExpCutoffPowerLaw<T>> {
        let amplitude = Dnde::from_per_cm2_s_tev(T::of_f32(self.at_one_tev.per_cm2_s_tev()));
        let power_law = PowerLaw::new(T::of_f32(self.index), amplitude, Energy::from_tev(T::ONE))?;
        ExpCutoffPowerLaw::new(power_law, T::of_f32(self.lambda_per_tev), T::ONE)
    }
}

/// Whether a target is worth the time left.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Verdict {
    /// It is detected within the time left.
    InTime,
    /// It takes longer.
    TooSlow,
    /// No time is enough, for this reason.
    Never(Criterion),
    /// The table or the spectrum gives no answer.
    Unknown(Error),
}

/// A target's prospects.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ranked {
    /// The target.
    pub target: Target,
    /// The live time to its detection.
    pub livetime: Option<Duration<f32>>,
    /// What follows from that.
    pub verdict: Verdict,
}

/// The targets, the soonest detected first. One that has no answer goes last, and stops nothing.
pub fn rank<const N: usize>(
    table: &ResponseTable<'_>,
    targets: &[Target; N],
    time_left: Duration<f32>,
) -> [Ranked; N] {
    let mut ranking = targets.map(|target| {
        let detection = target
            .model()
            .and_then(|model| table.rates(target.offset, &model, Rates::new()))
            .and_then(|rates| Requirements::default().time_to_detection(&rates));
        let livetime = detection.ok().and_then(|found| found.livetime());
        let verdict = match (detection, livetime) {
            (Err(error), _) => Verdict::Unknown(error),
            (Ok(found), None) => Verdict::Never(found.criterion()),
            (_, Some(needed)) if needed <= time_left => Verdict::InTime,
            _ => Verdict::TooSlow,
        };
        Ranked { target, livetime, verdict }
    });
    // An insertion sort keeps ties in order, and is kibibytes smaller than the library's sorts.
    let seconds = |ranked: &Ranked| ranked.livetime.map_or(f32::INFINITY, Duration::seconds);
    for unsorted in 1..N {
        for place in (1..=unsorted).rev() {
            if seconds(&ranking[place]) < seconds(&ranking[place - 1]) {
                ranking.swap(place, place - 1);
            }
        }
    }
    ranking
}

/// The settings of Gammapy's sensitivity tutorial: requirements, spectrum and live time.
pub fn tutorial<T: Real>() -> Result<(Requirements<T>, PowerLaw<T>, Duration<T>)> {
    let requirements = Requirements::default()
        .with_n_sigma(T::of(3.0))?
        .with_gamma_min(T::of(5.0))?
        .with_bkg_syst(T::of(0.1))?;
    Ok((requirements, PowerLaw::with_index(T::TWO)?, Duration::from_hours(T::of(5.0))))
}
