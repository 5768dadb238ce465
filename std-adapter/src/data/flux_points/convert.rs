//! Points in another SED type.

use super::reference::{REFERENCES, model_flux};
use super::{Estimate, FluxPoints, Quantity, SedType};
use crate::core::numeric::sign_change;
use crate::files::table::Column;
use crate::model::{PowerLaw, SpectralModel};
use crate::{Dnde, Energy, Result};

/// Where in its bin an integral flux becomes a differential one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReferenceEnergy {
    /// The table's `e_ref`, or the log centre where it has none.
    #[default]
    Table,
    /// The geometric mean of the edges.
    LogCenter,
    /// Where the model equals its mean over the bin: Lafferty & Wyatt (1995), NIM A 355, 541.
    Lafferty,
}

choices!(ReferenceEnergy, Table = "table", LogCenter = "log-center", Lafferty = "lafferty");

/// How [`FluxPoints::to_sed_type`] converts; by default at the table's energies, through the
/// reference spectrum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Conversion {
    /// Where in its bin an integral flux becomes a differential one.
    pub e_ref: ReferenceEnergy,
    /// In each bin, uses the power law that touches the model at `e_ref`, as the Fermi-LAT
    /// catalogues do.
    pub pwl_approx: bool,
}

impl FluxPoints {
    /// The points stored in another SED type. Other columns and the metadata are kept.
    pub fn to_sed_type(&self, sed_type: SedType, how: Conversion) -> Result<Self> {
        if how == Conversion::default() {
            return self.converted(sed_type);
        }
        let mut points = match self.sed_type {
            SedType::Likelihood => self.converted(SedType::Flux)?,
            _ => self.clone(),
        };
        if how.e_ref != ReferenceEnergy::Table {
            points.move_e_ref(how.e_ref)?;
        }
        if !how.pwl_approx {
            return points.converted(sed_type);
        }
        // The tangents stand in as reference columns, on the scale of the points' own reference.
        points.require_energies(SedType::Flux)?;
        let (model, stored_type) = (points.spectrum()?, points.sed_type);
        let scale = points.reference(stored_type)?;
        for of in REFERENCES {
            let ratios = points.per_bin(|tev| {
                tangent(&model, tev[0]).map_or(f64::NAN, |line| {
                    model_flux(&line, of, tev) / model_flux(&line, stored_type, tev)
                })
            });
            let values: Vec<f64> = ratios.iter().zip(&scale).map(|(a, b)| a * b).collect();
            let name = Quantity::Reference(of).to_string();
            points.table.set(Column::new(name, values).with_unit(of.unit()));
        }
        points.table.remove("ref_e2dnde");
        points.converted(sed_type)
    }

    pub(super) fn converted(&self, sed_type: SedType) -> Result<Self> {
        let mut table = self.table.clone();
        if sed_type != self.sed_type {
            table.retain(|name| {
                !matches!(Quantity::named(name), Some(Quantity::Sed(of, _)) if of == self.sed_type)
            });
        }
        for quantity in Estimate::ALL.map(|estimate| Quantity::Sed(sed_type, estimate)) {
            if self.has(quantity) {
                table.set(self.unfiltered(quantity)?);
            }
        }
        // Norms mean nothing without their reference, which a file has no other place for.
        let is_measured = self.sed_type == SedType::Likelihood || self.stores("norm_scan");
        for of in REFERENCES {
            let reference = match is_measured {
                true if self.reference_model.is_some() => self.scan_reference(of).ok(),
                false if sed_type == SedType::Likelihood => self.reference(of).ok(),
                _ => None,
            };
            let name = Quantity::Reference(of).to_string();
            if let Some(values) = reference.filter(|_| !self.stores(&name)) {
                table.set(Column::new(name, values).with_unit(of.unit()));
            }
        }
        if sed_type == SedType::Likelihood && self.stores("norm_scan") {
            self.scan_reference(sed_type)?;
        }
        let mut points = Self { sed_type, ..self.with_table(table) };
        points.warnings.extend(self.conversion_warnings(sed_type));
        Ok(points)
    }

    fn move_e_ref(&mut self, energy: ReferenceEnergy) -> Result<()> {
        if self.sed_type.is_differential() {
            return Err(error!(
                Argument,
                "{} is stated at its own e_ref, which cannot be moved", self.sed_type
            )
            .with_remedy("keep the table's energies, or start from integral fluxes"));
        }
        self.require_energies(SedType::Flux)?;
        let model = self.spectrum()?;
        let e_ref = self.per_bin(|[_, low, high]| match energy {
            _ if !(low * high).is_finite() => f64::NAN,
            ReferenceEnergy::Lafferty => lafferty(&model, low, high),
            _ => (low * high).sqrt(),
        });
        self.table.set(Column::new("e_ref", e_ref).with_unit("TeV"));
        self.table.retain(|name| {
            !Quantity::named(name)
                .and_then(Quantity::sed_type)
                .is_some_and(SedType::is_differential)
        });
        Ok(())
    }
}

/// Solves `dN/dE (E) = ∫ dN/dE / (high − low)`. Where the model's ends do not enclose its mean,
/// as at a peak, the solution is not unique and the log centre is taken.
fn lafferty(model: &dyn SpectralModel, low: f64, high: f64) -> f64 {
    let mean = model_flux(model, SedType::Flux, [f64::NAN, low, high]) / (high - low);
    let excess = |log: f64| model.dnde(Energy::from_tev(log.exp())).per_cm2_s_tev() - mean;
    if excess(low.ln()).signum() * excess(high.ln()).signum() < 0.0 {
        sign_change(excess, low.ln(), high.ln()).exp()
    } else {
        (low * high).sqrt()
    }
}

fn tangent(model: &dyn SpectralModel, tev: f64) -> Option<PowerLaw> {
    const STEP: f64 = 1e-5;
    let at = |log: f64| model.dnde(Energy::from_tev(tev * log.exp())).per_cm2_s_tev();
    let index = (at(-STEP) / at(STEP)).ln() / (2.0 * STEP);
    PowerLaw::new(index, Dnde::from_per_cm2_s_tev(1.0), Energy::from_tev(tev)).ok()
}
