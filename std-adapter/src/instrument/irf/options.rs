//! The binning and the on region that a response is reduced to.

use super::Extension;
use crate::base::error::error;
use crate::files::table::Meta;
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::{Angle, Energy, Result};

/// The default true bins: 25 a decade, from 0.01 to 100 TeV.
const TRUE_BINS_PER_DECADE: f64 = 25.0;
const TRUE_DECADES: (f64, f64) = (-2.0, 2.0);
/// The default true bins serve while they reach this factor beyond the reconstructed ones.
const LEAST_MARGIN: f64 = 2.999;

/// The size of the on region.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum OnRegion {
    /// In each bin, the radius that holds this fraction of the source's events.
    Containment(f64),
    /// One radius at all energies.
    Radius(Angle),
    /// The cut of a point-like response.
    RadMax,
}

impl OnRegion {
    pub(super) fn checked(self) -> Result<Self> {
        match self {
            Self::Containment(fraction) if !(fraction > 0.0 && fraction < 1.0) => Err(error!(
                Argument,
                "the containment is {fraction}", "give a fraction between 0 and 1, such as 0.68"
            )),
            Self::Radius(radius) if !(radius.deg() > 0.0 && radius.deg() <= 180.0) => Err(error!(
                Argument,
                format!("the radius is {} deg", radius.deg()),
                "give one above 0 and up to 180 deg"
            )),
            _ => Ok(self),
        }
    }

    pub(super) fn to_meta(self) -> Meta {
        match self {
            Self::Containment(fraction) => Meta::new().with("CONTAIN", fraction),
            Self::Radius(radius) => Meta::new().with("RADIUS", radius.deg()),
            Self::RadMax => Meta::new().with("HDUCLAS3", "POINT-LIKE"),
        }
    }
}

/// The binning and the on region to reduce an instrument to. What is not set takes its default.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ResponseOptions {
    energy: Option<EnergyAxis>,
    energy_true: Option<EnergyAxis>,
    on_region: Option<OnRegion>,
    dead_time_fraction: Option<f64>,
    extension: Option<Extension>,
}

impl ResponseOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The reconstructed bins; by default 20 from 0.03 to 30 TeV.
    pub fn with_energy(self, energy: EnergyAxis) -> Self {
        Self { energy: Some(energy), ..self }
    }

    /// The true bins; by default 100 from 0.01 to 100 TeV. An end that is less than a factor of 3
    /// beyond the reconstructed bins is moved out to a factor of 10, in bins of the same width.
    pub fn with_energy_true(self, energy_true: EnergyAxis) -> Self {
        Self { energy_true: Some(energy_true), ..self }
    }

    /// The on region; by default 68% containment, or the cut of a point-like response.
    pub fn with_on_region(self, on_region: OnRegion) -> Self {
        Self { on_region: Some(on_region), ..self }
    }

    /// The part of the on time that is dead; by default 0. Background rates are per on time, so
    /// dead time raises the background in a given live time.
    pub fn with_dead_time_fraction(self, fraction: f64) -> Self {
        Self { dead_time_fraction: Some(fraction), ..self }
    }

    /// The source's shape; by default it is a point. The containment is then that of the shape
    /// convolved with the PSF, while the area and the background are those at its centre.
    pub fn with_extension(self, extension: Extension) -> Self {
        Self { extension: Some(extension), ..self }
    }

    /// The source's shape, if it was set.
    pub fn extension(&self) -> Option<&Extension> {
        self.extension.as_ref()
    }

    /// The reconstructed bins, if they were set.
    pub fn energy(&self) -> Option<&EnergyAxis> {
        self.energy.as_ref()
    }

    /// The true bins, if they were set.
    pub fn energy_true(&self) -> Option<&EnergyAxis> {
        self.energy_true.as_ref()
    }

    /// The on region, if it was set.
    pub fn on_region(&self) -> Option<OnRegion> {
        self.on_region
    }

    /// The dead time fraction, if it was set.
    pub fn dead_time_fraction(&self) -> Option<f64> {
        self.dead_time_fraction
    }

    /// The reconstructed and the true bins in use.
    pub(super) fn axes(&self) -> Result<(EnergyAxis, EnergyAxis)> {
        let energy = match &self.energy {
            Some(axis) => axis.clone(),
            None => energy_axis(Energy::from_tev(0.03), Energy::from_tev(30.0), 20)?,
        };
        let energy_true = match &self.energy_true {
            Some(axis) => axis.clone(),
            None => true_axis_for(&energy)?,
        };
        Ok((energy, energy_true))
    }
}

fn true_axis_for(energy: &EnergyAxis) -> Result<EnergyAxis> {
    // The bins to add at an end that is `margin` decades beyond the reconstructed bins.
    let added = |margin: f64| {
        let is_enough = margin >= LEAST_MARGIN.log10();
        if is_enough { 0.0 } else { ((1.0 - margin) * TRUE_BINS_PER_DECADE - 1e-6).ceil() }
    };
    let ((e_min, e_max), (low, high)) = (energy.bounds(), TRUE_DECADES);
    let below = added(e_min.tev().log10() - low);
    let above = added(high - e_max.tev().log10());
    let nbin = (high - low) * TRUE_BINS_PER_DECADE + below + above;
    let ends = [low - below / TRUE_BINS_PER_DECADE, high + above / TRUE_BINS_PER_DECADE];
    let [low, high] = ends.map(|decade| Energy::from_tev(10f64.powf(decade)));
    energy_axis(low, high, nbin as usize)
}
