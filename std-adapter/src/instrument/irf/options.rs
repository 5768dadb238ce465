//! How responses are read, and the binning and the on region that they are reduced to.

use crate::base::check;
use crate::base::unit::ParseQuantity;
use crate::files::table::Meta;
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::{Angle, Energy, Error, Result};
use std::path::PathBuf;

/// The default true bins: 25 a decade, from 0.01 to 100 TeV.
const TRUE_BINS_PER_DECADE: f64 = 25.0;
const TRUE_DECADES: (f64, f64) = (-2.0, 2.0);
/// The default true bins serve while they reach this factor beyond the reconstructed ones.
const LEAST_MARGIN: f64 = 2.999;

/// What response files do not say themselves.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FileOptions {
    /// A file whose background serves every response, in place of their own.
    pub background: Option<PathBuf>,
    /// The source's declination, for responses that are maps. By default it is the middle of a map
    /// that is less than 30° high.
    pub dec: Option<Angle>,
    /// The number of transits in which a map's background counts were collected, and with them an
    /// exposure in the same file. By default it is that file's good time, in sidereal days.
    pub transits: Option<f64>,
}

/// The radius of the on region.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Radius {
    /// One at all energies.
    Fixed(Angle),
    /// In each bin, the one that gives the best sensitivity or the shortest time.
    Optimal,
}

/// Reads an angle, or `optimal`.
impl std::str::FromStr for Radius {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim().eq_ignore_ascii_case("optimal") {
            return Ok(Self::Optimal);
        }
        Angle::parse(text).map(Self::Fixed).map_err(|error| error.or_remedy("write 'optimal'"))
    }
}

/// The size of the on region, as a response is reduced to it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum OnRegion {
    /// In each bin, the radius that holds this fraction of the source's events.
    Containment(f64),
    Radius(Angle),
    /// The cut of a point-like response.
    RadMax,
}

impl OnRegion {
    pub(super) const USUAL: Self = Self::Containment(0.68);

    pub(super) fn to_meta(self) -> Meta {
        match self {
            Self::Containment(fraction) => Meta::new().with("CONTAIN", fraction),
            Self::Radius(radius) => Meta::new().with("RADIUS", radius.deg()),
            Self::RadMax => Meta::new().with("HDUCLAS3", "POINT-LIKE"),
        }
    }
}

/// The binning and the on region to reduce a response to. A baked table and maps have their own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ResponseOptions {
    /// The reconstructed bins; by default 20 from 0.03 to 30 TeV.
    pub energy: Option<EnergyAxis>,
    /// The true bins; by default 100 from 0.01 to 100 TeV. An end that is less than a factor of 3
    /// beyond the reconstructed bins is moved out to a factor of 10, in bins of the same width.
    pub energy_true: Option<EnergyAxis>,
    /// The fraction of the source's events in each bin's on region; by default 0.68, or what the
    /// cut of a point-like response holds.
    pub containment: Option<f64>,
    /// The on region's radius instead.
    pub radius: Option<Radius>,
    /// The part of the on time that is dead; by default 0. Background rates are per on time, so
    /// dead time raises the background in a given live time.
    pub dead_time: Option<f64>,
    /// Whether bins that reach outside `LO_THRES` and `HI_THRES` give no rates. By default they give
    /// none; in Gammapy's conventions they are used, with a warning.
    pub safe_range: Option<bool>,
}

impl ResponseOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let is_inside = |fraction| fraction > 0.0 && fraction < 1.0;
        check::each("containment", self.containment, is_inside, "between 0 and 1: 68% is 0.68")?;
        let is_part = |fraction| (0.0..1.0).contains(&fraction);
        check::each("dead_time", self.dead_time, is_part, "0 or more and below 1: 5% is 0.05")?;
        if let Some(Radius::Fixed(radius)) = self.radius {
            let is_radius = |deg| deg > 0.0 && deg <= 180.0;
            check::each("radius", [radius], is_radius, "above 0 and up to 180 deg")?;
        }
        if self.containment.is_some() && self.radius.is_some() {
            return Err(check::not_with("containment", "radius"));
        }
        Ok(())
    }

    /// The one on region that is asked for, if any is.
    pub(crate) fn on_region(&self) -> Result<Option<OnRegion>> {
        self.check()?;
        match self.radius {
            Some(Radius::Fixed(radius)) => Ok(Some(OnRegion::Radius(radius))),
            Some(Radius::Optimal) => Err(error!(
                Argument,
                "the best radius depends on the live time and the source, so it cannot be used here"
            )
            .with_remedy("give an angle")
            .with_setting("radius")
            .or_remedy("give a fraction of the events")
            .with_setting("containment")),
            None => Ok(self.containment.map(OnRegion::Containment)),
        }
    }

    pub(crate) fn dead_fraction(&self) -> f64 {
        self.dead_time.unwrap_or(0.0)
    }

    pub(crate) fn keeps_to_safe_range(&self) -> bool {
        self.safe_range.unwrap_or(true)
    }

    /// The reconstructed and the true bins in use.
    pub(crate) fn axes(&self) -> Result<(EnergyAxis, EnergyAxis)> {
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
