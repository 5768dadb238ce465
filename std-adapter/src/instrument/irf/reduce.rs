//! From an instrument's tables to the response of one on region.

use super::Instrument;
use super::grid::Grid;
use crate::base::error::error;
use crate::files::text::cell::rounded;
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::{Angle, Area, Energy, Result, Warning};
use gammakit_core::response::integrate_background;
use gammakit_core::sky::{FovPosition, cone_solid_angle};

/// The core's response of one region, owning its arrays.
pub type RegionResponse = gammakit_core::response::RegionResponse<Vec<f64>, Vec<Option<f64>>>;

/// How far from its one offset bin a table is still taken to hold, in degrees.
const SINGLE_BIN_REACH: f64 = 1.0;

/// The size of the on region.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum OnRegion {
    /// In each bin, the radius that holds this fraction of the PSF.
    Containment(f64),
    /// One radius at all energies.
    Radius(Angle),
    /// The cut of a point-like response.
    RadMax,
}

/// The binning and the on region to reduce an instrument to. What is not set takes its default.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ResponseOptions {
    energy: Option<EnergyAxis>,
    energy_true: Option<EnergyAxis>,
    on_region: Option<OnRegion>,
    dead_time_fraction: Option<f64>,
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

    /// The true bins; by default 100 from 0.01 to 100 TeV.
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
    fn axes(&self) -> Result<(EnergyAxis, EnergyAxis)> {
        let or_default = |axis: &Option<EnergyAxis>, low, high, nbin| {
            axis.clone().map_or_else(
                || energy_axis(Energy::from_tev(low), Energy::from_tev(high), nbin),
                Ok,
            )
        };
        Ok((
            or_default(&self.energy, 0.03, 30.0, 20)?,
            or_default(&self.energy_true, 0.01, 100.0, 100)?,
        ))
    }
}

impl Instrument {
    /// The response to a point source at field-of-view longitude 0 and latitude `offset`.
    ///
    /// Without a background table, every bin's background is unknown.
    pub fn region_response(
        &self,
        offset: Angle,
        options: &ResponseOptions,
    ) -> Result<RegionResponse> {
        let (aeff, edisp) = (self.aeff()?, self.edisp()?);
        let on_region = self.on_region(options)?;
        self.check_offset(offset, on_region)?;
        let live_fraction = 1.0 - options.dead_time_fraction.unwrap_or(0.0);
        if !(live_fraction > 0.0 && live_fraction <= 1.0) {
            return Err(error!(Argument, "the dead time fraction must be at least 0 and below 1"));
        }
        let (energy, energy_true) = options.axes()?;
        let radii = self.on_radii(on_region, &energy, offset)?;
        let containment = |center| match (on_region, &self.psf) {
            _ if self.point_like => 1.0,
            (OnRegion::Containment(fraction), _) => fraction,
            (OnRegion::Radius(radius), Some(psf)) => {
                psf.containment(radius, center, offset).unwrap_or(0.0)
            }
            _ => 0.0,
        };
        let area =
            |center| aeff.evaluate(center, offset).map_or(0.0, Area::cm2) * containment(center);
        let spectrum = self
            .background
            .as_ref()
            .and_then(|table| table.spectrum(FovPosition::new(Angle::ZERO, offset)));
        let rate = |((e_min, e_max), radius): (_, &Option<Angle>)| {
            Some(
                integrate_background(spectrum?, e_min, e_max)? * cone_solid_angle((*radius)?)
                    / live_fraction,
            )
        };
        let (area, background) = (
            energy_true.centers().map(area).collect(),
            energy.bins().zip(&radii).map(rate).collect(),
        );
        let dispersion = edisp.to_matrix(offset, &energy_true, &energy)?;
        let radii = radii.into_iter().map(|radius| radius.map(Angle::deg)).collect();
        RegionResponse::new(energy_true, energy, area, dispersion, background, radii)
            .map_err(|error| self.located(error.into()))
    }

    /// What is doubtful about using this instrument at this offset with these options.
    pub fn response_warnings(&self, offset: Angle, options: &ResponseOptions) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if let Some((low, high)) = self.aeff.as_ref().map(|aeff| aeff.grid.range(0))
            && !(low - 1e-6..=high + 1e-6).contains(&offset.deg())
        {
            let (low, high) = (rounded(low, 4), rounded(high, 4));
            warnings.push(error!(Argument, "the response was made for offsets of {low} to {high} deg, and is used unchanged at {} deg", offset.deg()));
        }
        if let (Ok((energy, energy_true)), Some(aeff)) = (options.axes(), &self.aeff) {
            let ((low, high), (true_low, true_high), (least, most)) =
                (energy.bounds(), energy_true.bounds(), aeff.energy_range());
            if true_low >= low && true_low > least || true_high <= high && true_high < most {
                warnings.push(error!(Argument, "the true energies do not reach beyond the reconstructed ones, so the outer bins lose signal";
                    "widen the true axis (--energy-true)"));
            }
        }
        warnings.into_iter().map(|warning| self.located(warning).into()).collect()
    }

    /// The on region that these options give with this instrument.
    pub fn on_region(&self, options: &ResponseOptions) -> Result<OnRegion> {
        let default = if self.point_like { OnRegion::RadMax } else { OnRegion::Containment(0.68) };
        let refused = match options.on_region.unwrap_or(default) {
            OnRegion::Containment(fraction) if !(fraction > 0.0 && fraction < 1.0) => {
                return Err(
                    error!(Argument, "the containment is {fraction}"; "give a fraction between 0 and 1, such as 0.68"),
                );
            }
            OnRegion::Radius(radius) if !(radius.deg() > 0.0 && radius.deg() <= 180.0) => {
                return Err(
                    error!(Argument, "the radius is {} deg", radius.deg(); "give one above 0 and up to 180 deg"),
                );
            }
            OnRegion::Containment(_) if self.point_like => {
                error!(Mismatch, "the response is point-like, so its RAD_MAX cut fixes the containment"; "leave the containment out")
            }
            OnRegion::RadMax if !self.point_like => {
                error!(Mismatch, "the response is not point-like, so no RAD_MAX cut is in its area"; "give a containment or a radius")
            }
            OnRegion::RadMax => return self.rad_max().map(|_| OnRegion::RadMax),
            on_region if self.point_like => return Ok(on_region),
            on_region => return self.psf().map(|_| on_region),
        };
        Err(self.located(refused))
    }

    fn on_radii(
        &self,
        on_region: OnRegion,
        energy: &EnergyAxis,
        offset: Angle,
    ) -> Result<Vec<Option<Angle>>> {
        let cut = |center| {
            self.rad_max.as_ref()?.evaluate(center, offset).filter(|radius| radius.deg() > 0.0)
        };
        let radius = |center: Energy| match on_region {
            OnRegion::RadMax => Ok(cut(center)),
            OnRegion::Containment(fraction) => {
                Ok(self.psf()?.containment_radius(fraction, center, offset))
            }
            OnRegion::Radius(radius) => match cut(center) {
                Some(cut) if self.point_like && (cut / radius - 1.0).abs() > 1e-3 => {
                    let (cut, tev) = (rounded(cut.deg(), 4), rounded(center.tev(), 3));
                    Err(self.located(error!(Mismatch, "the response is point-like with RAD_MAX = {cut} deg at {tev} TeV, not the radius of {} deg", radius.deg();
                        "leave the radius out")))
                }
                _ => Ok(Some(radius)),
            },
        };
        energy.centers().map(radius).collect()
    }

    pub(crate) fn check_offset(&self, offset: Angle, on_region: OnRegion) -> Result<()> {
        let deg = offset.deg();
        if !(0.0..=180.0).contains(&deg) {
            return Err(
                error!(Argument, "the offset is {deg} deg"; "give the angle from the pointing, which is not negative"),
            );
        }
        let tables: [(&str, Option<&Grid>); 5] = [
            ("effective area", self.aeff.as_ref().map(|aeff| &aeff.grid)),
            ("energy dispersion", self.edisp.as_ref().map(|edisp| &edisp.grid)),
            ("PSF", self.psf.as_ref().filter(|_| !self.point_like).map(|psf| psf.grid())),
            (
                "RAD_MAX table",
                self.rad_max
                    .as_ref()
                    .filter(|_| on_region == OnRegion::RadMax)
                    .and_then(|cut| cut.grid()),
            ),
            ("background", self.background.as_ref().map(|background| &background.grid)),
        ];
        for (name, grid) in tables.into_iter().filter_map(|(name, grid)| Some((name, grid?))) {
            let (low, high) = grid.range(0);
            if grid.bracket(0, deg).is_none() || deg > high + SINGLE_BIN_REACH {
                let (low, high) = (rounded(low.max(0.0), 4), rounded(high, 4));
                return Err(self.located(error!(Argument, "an offset of {deg} deg is outside the field of view: the {name} covers {low} to {high} deg";
                    "choose an offset in that range")));
            }
        }
        Ok(())
    }
}
