//! From each pixel's estimates to flux maps.

use super::SkyMapOptions;
use super::inputs::Inputs;
use crate::analysis::stats::Limits;
use crate::data::flux_points::{Estimate, FluxMaps, Quantity, SedType};
use crate::files::table::Meta;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::map::WcsGeom;
use crate::model::SkyModel;
use crate::{Conventions, Error, Result, Warnings};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// What is estimated at one pixel of one band. Fluxes are factors on the reference spectrum.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct PixelFit {
    pub norm: f64,
    pub err: f64,
    pub errn: f64,
    pub errp: f64,
    pub ul: f64,
    pub sensitivity: f64,
    pub sqrt_ts: f64,
    /// The counts of the source.
    pub excess: f64,
    /// Of an excess map: all counts, and the ratio of on to off acceptance.
    pub counts: f64,
    pub alpha: f64,
    /// Of a TS map: the passes over the counts that found the norm.
    pub n_steps: f64,
}

impl PixelFit {
    /// For a pixel that is masked, or has no exposure.
    pub const UNSEEN: Self = Self::all(f64::NAN);

    /// For a pixel with exposure, but with no bin around it whose background is known.
    pub const UNCONSTRAINED: Self = Self {
        norm: 0.0,
        sqrt_ts: 0.0,
        excess: 0.0,
        counts: 0.0,
        n_steps: 0.0,
        ..Self::all(f64::INFINITY)
    };

    const fn all(value: f64) -> Self {
        let [norm, err, errn, errp, ul, sensitivity, sqrt_ts, excess, counts, alpha] = [value; 10];
        Self {
            norm,
            err,
            errn,
            errp,
            ul,
            sensitivity,
            sqrt_ts,
            excess,
            counts,
            alpha,
            n_steps: value,
        }
    }

    /// With the fluxes multiplied by a factor.
    #[inline]
    pub fn scaled(self, factor: f64) -> Self {
        let fluxes = [self.norm, self.err, self.errn, self.errp, self.ul, self.sensitivity];
        let [norm, err, errn, errp, ul, sensitivity] = fluxes.map(|flux| flux * factor);
        Self { norm, err, errn, errp, ul, sensitivity, ..self }
    }
}

/// A quantity, and how to pick it from all fits.
type Output = (Quantity, fn(&[PixelFit]) -> Vec<f64>);

pub(super) fn each(fits: &[PixelFit], value: impl Fn(&PixelFit) -> f64) -> Vec<f64> {
    fits.iter().map(value).collect()
}

/// The pixels, bands and times of a set of maps, and what was doubtful in its cubes.
#[derive(Clone)]
pub(super) struct Coverage {
    pub image: WcsGeom,
    bands: EnergyAxis,
    gti: Option<Gti>,
    warnings: Warnings,
    /// The error if no pixel has a fit.
    unseen: Error,
}

impl Coverage {
    pub fn of(inputs: Inputs<'_>) -> Self {
        let gtis =
            inputs.cubes.iter().map(|input| input.cube.gti().cloned()).collect::<Option<Vec<_>>>();
        let gti = gtis.and_then(|gtis| gtis.into_iter().reduce(|all, gti| all.union(&gti)));
        let unseen = inputs.cubes[0].cube.located(
            error!(Missing, "no pixel inside the masks has exposure in these bands")
                .with_remedy("choose other energies, or check the masks"),
        );
        Self { image: inputs.image, bands: inputs.bands, gti, warnings: inputs.warnings, unseen }
    }

    /// The maps of the fits, which run over the bands and then the pixels.
    pub fn into_maps(
        self,
        fits: &[PixelFit],
        further: Vec<(Quantity, Vec<f64>)>,
        reference: SkyModel,
        options: &SkyMapOptions,
        meta: Meta,
    ) -> Result<FluxMaps<WcsGeom>> {
        if fits.iter().all(|fit| fit.norm.is_nan()) {
            return Err(self.unseen);
        }
        let norm = |estimate| Quantity::Sed(SedType::Likelihood, estimate);
        let mut outputs: Vec<Output> = vec![
            (norm(Estimate::Value), |fits| each(fits, |fit| fit.norm)),
            (norm(Estimate::Err), |fits| each(fits, |fit| fit.err)),
            (Quantity::Ts, |fits| each(fits, |fit| fit.sqrt_ts * fit.sqrt_ts)),
            (Quantity::SqrtTs, |fits| each(fits, |fit| fit.sqrt_ts)),
            (Quantity::NpredExcess(Estimate::Value), |fits| each(fits, |fit| fit.excess)),
        ];
        if options.has_limits() {
            outputs.push((norm(Estimate::Errn), |fits| each(fits, |fit| fit.errn)));
            outputs.push((norm(Estimate::Errp), |fits| each(fits, |fit| fit.errp)));
            outputs.push((norm(Estimate::Ul), |fits| each(fits, |fit| fit.ul)));
        }
        if options.has_sensitivity() {
            outputs.push((norm(Estimate::Sensitivity), |fits| each(fits, |fit| fit.sensitivity)));
        }

        let column = |&(quantity, values): &Output| (quantity, values(fits));
        let mut columns: Vec<_> = outputs.par_iter().map(column).collect();
        columns.extend(further);
        let maps = FluxMaps::from_norms(&self.image, self.bands, columns, self.warnings)?;

        let levels = options.levels;
        let meta = meta
            .with("n_sigma", levels.n_sigma)
            .with("n_sigma_sensitivity", levels.n_sigma_sensitivity);
        let mut meta = meta.with(Conventions::KEYWORD, options.conventions.to_string());
        if options.has_limits() {
            meta.set(Limits::KEYWORD, options.ul_method().to_string());
        }
        let maps = maps.with_meta(meta).with_reference_model(reference).with_gti(self.gti);
        maps.with_ul_confidence(levels.ul_confidence())
    }
}
