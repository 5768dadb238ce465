//! The fluxes of the reference spectrum, which relate the SED types to each other.

use super::points::in_rows;
use super::{Estimate, FluxPoints, Quantity, SedType};
use crate::model::{ParametricModel, SpectralModel};
use crate::{Energy, Result, Warnings};
use std::collections::HashMap;

/// The types that have a reference column of their own in a likelihood table.
pub(super) const REFERENCES: [SedType; 3] = [SedType::Dnde, SedType::Flux, SedType::Eflux];

/// A spectrum's flux of one type, in that type's unit, for a point at `[e_ref, e_min, e_max]` TeV.
pub(crate) fn model_flux(model: &dyn SpectralModel, sed_type: SedType, tev: [f64; 3]) -> f64 {
    let [e_ref, e_min, e_max] = tev.map(Energy::from_tev);
    match sed_type {
        SedType::Likelihood => 1.0,
        SedType::Dnde | SedType::E2dnde if tev[0].is_nan() => f64::NAN,
        SedType::Dnde => model.dnde(e_ref).per_cm2_s_tev(),
        SedType::E2dnde => model.dnde(e_ref).per_cm2_s_tev() * tev[0] * e_ref.erg(),
        _ if tev[1].is_nan() || tev[2].is_nan() => f64::NAN,
        // For a photon index above 2, less than 1e-8 of the flux lies higher.
        SedType::Flux if tev[2].is_infinite() => model.integral(e_min, e_min * 1e8).per_cm2_s(),
        SedType::Flux => model.integral(e_min, e_max).per_cm2_s(),
        SedType::Eflux if tev[2].is_infinite() => f64::NAN,
        SedType::Eflux => model.energy_flux(e_min, e_max).erg_per_cm2_s(),
    }
}

impl FluxPoints {
    /// What is doubtful in giving the points in this SED type: a spectrum that had to be assumed,
    /// and rows that lack the energies for it.
    pub fn conversion_warnings(&self, sed_type: SedType) -> Warnings {
        let stored_type = self.sed_type;
        if sed_type == stored_type || self.stores(sed_type.column()) {
            return Warnings::new();
        }
        let is_stated = |of: SedType| match of {
            SedType::Likelihood => true,
            SedType::E2dnde => self.stores("ref_dnde") || self.stores("ref_e2dnde"),
            _ => self.stores(Quantity::Reference(of)),
        };
        let is_exact = stored_type.is_differential() && sed_type.is_differential()
            || is_stated(stored_type) && is_stated(sed_type);
        let assumed = (!is_exact && self.reference_model.is_none()).then(|| {
            error!(
                Missing,
                "{stored_type} is converted to {sed_type} through a power law of index 2"
            )
            .with_remedy("give the source's spectrum")
            .with_setting("model")
            .into()
        });
        let ratios = self.ratio(stored_type, sed_type).unwrap_or_default();
        let [values, limits] =
            [Estimate::Value, Estimate::Ul].map(|of| self.numbers(Quantity::Sed(stored_type, of)));
        let is_lost = |&row: &usize| {
            !(ratios[row].is_finite() || values[row].is_nan() && limits[row].is_nan())
        };
        let lost =
            error!(Missing, "there is no {sed_type}, for want of energies or of a reference flux")
                .with_remedy(format!("keep the SED type {stored_type} to see it"));
        assumed.into_iter().chain(in_rows((0..ratios.len()).filter(is_lost), lost)).collect()
    }

    /// What to multiply each row's flux of one type by, to have it in another.
    pub(super) fn ratio(&self, from: SedType, to: SedType) -> Result<Vec<f64>> {
        if from.is_differential() && to.is_differential() {
            self.require_energies(to)?;
            let power = i32::from(to == SedType::E2dnde) - i32::from(from == SedType::E2dnde);
            let ratio = |tev: f64| (tev * Energy::from_tev(tev).erg()).powi(power);
            return Ok(self.e_ref().into_iter().map(ratio).collect());
        }
        let pairs = self.reference(to)?.into_iter().zip(self.reference(from)?);
        Ok(pairs.map(|(to, from)| if from == 0.0 { f64::NAN } else { to / from }).collect())
    }

    /// Each row's flux at a norm of 1.
    pub(super) fn reference(&self, sed_type: SedType) -> Result<Vec<f64>> {
        let is_stored = |of: &SedType| self.stores(Quantity::Reference(*of));
        let times = |a: Vec<f64>, b: Vec<f64>| a.into_iter().zip(b).map(|(a, b)| a * b).collect();
        if sed_type == SedType::Likelihood {
            return Ok(vec![1.0; self.len()]);
        } else if is_stored(&sed_type) {
            return Ok(self.numbers(Quantity::Reference(sed_type)));
        } else if sed_type == SedType::E2dnde {
            return Ok(times(self.reference(SedType::Dnde)?, self.ratio(SedType::Dnde, sed_type)?));
        }
        let model = self.spectrum()?;
        match SedType::ALL.into_iter().find(is_stored) {
            // The table fixes the scale, and the model gives only the shape.
            Some(anchor) => {
                let shape =
                    self.model_fluxes(&model, anchor)?.into_iter().map(f64::recip).collect();
                let scale = times(self.numbers(Quantity::Reference(anchor)), shape);
                Ok(times(self.model_fluxes(&model, sed_type)?, scale))
            }
            None if self.sed_type == SedType::Likelihood => self.scan_reference(sed_type),
            None => self.model_fluxes(&model, sed_type),
        }
    }

    /// As [`reference`](Self::reference), for norms that were measured, where no spectrum may be
    /// assumed.
    pub(crate) fn scan_reference(&self, sed_type: SedType) -> Result<Vec<f64>> {
        let is_stored = |of: SedType| self.stores(Quantity::Reference(of));
        match &self.reference_model {
            _ if SedType::ALL.into_iter().any(is_stored) => self.reference(sed_type),
            Some(model) => self.model_fluxes(&model.total_spectrum()?, sed_type),
            None if sed_type == self.sed_type && sed_type == SedType::Likelihood => {
                self.reference(sed_type)
            }
            None => Err(error!(
                Missing,
                "the norms have no reference: no ref_dnde, ref_flux or ref_eflux"
            )
            .with_remedy("give the model that they were measured with")
            .with_setting("model")),
        }
    }

    /// The reference model's spectrum, or a power law of index 2.
    pub(super) fn spectrum(&self) -> Result<ParametricModel> {
        match &self.reference_model {
            Some(model) => model.total_spectrum(),
            None => ParametricModel::power_law(2.0),
        }
    }

    pub(super) fn model_fluxes(
        &self,
        model: &dyn SpectralModel,
        sed_type: SedType,
    ) -> Result<Vec<f64>> {
        self.require_energies(sed_type)?;
        Ok(self.per_bin(|tev| model_flux(model, sed_type, tev)))
    }

    /// A function of each row's `[e_ref, e_min, e_max]`, which light curves and maps repeat.
    pub(crate) fn per_bin(&self, function: impl Fn([f64; 3]) -> f64) -> Vec<f64> {
        const MOST_REMEMBERED: usize = 4096;
        let (e_min, e_max) = (self.numbers("e_min"), self.numbers("e_max"));
        let mut known = HashMap::new();
        let of_row = |(row, e_ref)| {
            let tev = [e_ref, e_min[row], e_max[row]];
            if known.len() > MOST_REMEMBERED {
                known.clear();
            }
            *known.entry(tev.map(f64::to_bits)).or_insert_with(|| function(tev))
        };
        self.e_ref().into_iter().enumerate().map(of_row).collect()
    }

    pub(super) fn require_energies(&self, sed_type: SedType) -> Result<()> {
        let is_known = |values: Vec<f64>| self.is_empty() || values.iter().any(|tev| !tev.is_nan());
        let lacking = match sed_type {
            SedType::Likelihood => None,
            _ if sed_type.is_differential() && is_known(self.e_ref()) => None,
            _ => ["e_min", "e_max"].into_iter().find(|name| !is_known(self.numbers(name))),
        };
        lacking.map_or(Ok(()), |name| {
            Err(error!(Missing, "{sed_type} cannot be converted to or from without {name}")
                .with_remedy(format!(
                    "keep the SED type {}, or give the bins' edges",
                    self.sed_type
                ))
                .with_setting(name))
        })
    }
}
