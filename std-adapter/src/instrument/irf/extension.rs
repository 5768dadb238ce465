//! The shape of an extended source, as a circular on region sees it.

use crate::{Angle, Result};
use gammakit_core::model::RadialProfile;
use gammakit_core::numeric::gauss_legendre::TWO_POINTS;
use gammakit_core::response::{ExtendedPsf, PsfProfile, TablePsf};

const RINGS: u32 = 512;
/// The convolution takes the sky as flat, which at this radius is wrong by 2%.
const WIDEST_DEG: f64 = 30.0;

/// The fraction of a source's flux within each distance from its centre.
#[derive(Clone, Debug, PartialEq)]
pub struct Extension {
    profile: TablePsf<Vec<f64>, Vec<f64>>,
    /// Of the brightness over the sky, before it was normalised.
    integral: f64,
}

impl Extension {
    /// Tabulates a profile out to its extent, and normalises it.
    pub fn new(profile: &(impl RadialProfile + ?Sized)) -> Result<Self> {
        let extent = profile.extent().deg();
        if !(extent > 0.0 && extent <= 180.0) {
            return Err(error!(Argument, "the source reaches {extent} deg from its centre")
                .with_remedy("give an extended source a size above 0"));
        }
        // The rings are narrower near the centre, where a peaked source has its flux.
        let edges: Vec<f64> = (0..=RINGS)
            .map(|ring| extent * (f64::from(ring) / f64::from(RINGS)).powf(1.5))
            .collect();
        let flux_in = |ring: &[f64]| {
            let radii =
                TWO_POINTS.map(|node| Angle::from_deg(ring[0] + node * (ring[1] - ring[0])));
            let sum: f64 =
                radii.iter().map(|&radius| profile.brightness(radius) * radius.rad().sin()).sum();
            sum * (ring[1] - ring[0])
        };
        let fluxes: Vec<f64> = edges.windows(2).map(flux_in).collect();
        let total: f64 = fluxes.iter().map(|flux| flux.max(0.0)).sum();
        if !(total > 0.0 && fluxes.iter().all(|flux| flux.is_finite())) {
            return Err(error!(
                Argument,
                "the source's spatial model has no finite, positive flux"
            )
            .with_remedy("check its parameters"));
        }

        let flat_area = |ring: &[f64]| {
            std::f64::consts::PI * (ring[1] * ring[1] - ring[0] * ring[0]).to_radians().to_radians()
        };
        let density = edges
            .windows(2)
            .zip(fluxes)
            .map(|(ring, flux)| flux / total / flat_area(ring))
            .collect();
        let integral = std::f64::consts::PI * total.to_radians();
        let extension = Self { profile: TablePsf::from_density(edges, density)?, integral };
        if extension.radius(0.68).deg() > WIDEST_DEG {
            return Err(error!(
                Unsupported,
                "the source spreads over more than {WIDEST_DEG} deg, so no on region holds it"
            )
            .with_remedy("model the part that you would point at"));
        }
        Ok(extension)
    }

    /// The radius that holds a fraction of the flux, before the PSF blurs it.
    pub fn radius(&self, fraction: f64) -> Angle {
        self.profile.containment_radius(fraction.min(1.0 - 1e-9)).unwrap_or(Angle::ZERO)
    }

    pub(crate) fn integral(&self) -> f64 {
        self.integral
    }
}

/// Asks something of a source's image: the PSF, convolved with the extension if there is one.
pub(super) fn of_image<R>(
    psf: &dyn PsfProfile<f64>,
    extension: Option<&Extension>,
    ask: impl FnOnce(&dyn PsfProfile<f64>) -> R,
) -> R {
    match extension {
        Some(extension) => ask(&ExtendedPsf::new(psf, &extension.profile)),
        None => ask(psf),
    }
}
