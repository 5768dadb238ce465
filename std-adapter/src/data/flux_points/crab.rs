//! Fluxes in units of the Crab Nebula's.

use super::names::is_in_crab;
use super::reference::model_flux;
use super::{FluxPoints, Quantity};
use crate::model::Models;
use crate::model::SpectralModel;
use crate::{Dnde, Energy, ErrorKind, Result};
use std::path::Path;

/// A published spectrum of the Crab Nebula. It parses from Gammapy's name for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CrabSpectrum {
    /// `meyer`: the inverse-Compton fit of Meyer, Horns & Zechlin (2010).
    Meyer,
    /// `hegra`: HEGRA's power law (2004).
    Hegra,
    /// `hess_pl`: the H.E.S.S. power law (2006).
    HessPl,
    /// `hess_ecpl`: the H.E.S.S. power law with a cut-off (2006).
    HessEcpl,
    /// `magic_lp`: MAGIC's log-parabola (2015).
    MagicLp,
    /// `magic_ecpl`: MAGIC's power law with a cut-off (2015).
    MagicEcpl,
}

impl SpectralModel for CrabSpectrum {
    fn dnde(&self, energy: Energy) -> Dnde {
        let (tev, x) = (energy.tev(), energy.tev().log10());
        Dnde::from_per_cm2_s_tev(match self {
            Self::Meyer => {
                let terms = [-0.004_491_61, 0.0, 0.047_317_4, -0.179_475, -0.536_16, -10.2708];
                let log_e2dnde = terms.iter().fold(0.0, |sum, term| sum * x + term);
                10f64.powf(log_e2dnde) / (tev * energy.erg())
            }
            Self::Hegra => 2.83e-11 * tev.powf(-2.62),
            Self::HessPl => 3.45e-11 * tev.powf(-2.63),
            Self::HessEcpl => 3.76e-11 * tev.powf(-2.39) * (-tev / 14.3).exp(),
            Self::MagicLp => 3.23e-11 * tev.powf(-2.47 - 0.24 * x),
            Self::MagicEcpl => 3.80e-11 * tev.powf(-2.21) * (-tev / 6.0).exp(),
        })
    }
}

choices!(
    CrabSpectrum,
    Meyer = "meyer",
    Hegra = "hegra",
    HessPl = "hess_pl",
    HessEcpl = "hess_ecpl",
    MagicLp = "magic_lp",
    MagicEcpl = "magic_ecpl"
);

impl FluxPoints {
    /// Converts Crab units with a spectrum that has this name, or that is in this model file.
    pub(crate) fn with_named_crab(mut self, crab: Option<&str>) -> Result<Self> {
        let Some(crab) = crab else { return Ok(self) };
        if !self.is_in_crab_units() {
            let doubt = error!(Unit, "it is not used: no flux is in Crab units")
                .with_remedy("leave it out");
            self.warnings.push(doubt.about("crab"));
        }
        match crab.parse::<CrabSpectrum>() {
            Ok(named) => self.with_crab_spectrum(&named),
            Err(_) if Path::new(crab).exists() => {
                let models = Models::read(crab)?;
                let source = models.source(None)?;
                self.with_warnings(source.warnings()).with_crab_spectrum(&source.total_spectrum()?)
            }
            Err(unknown) => Err(unknown.with_kind(ErrorKind::Argument).about("crab")),
        }
    }

    /// Turns fluxes in Crab units into physical ones. A photon flux without `e_max` has no upper
    /// bound.
    pub fn with_crab_spectrum(mut self, crab: &dyn SpectralModel) -> Result<Self> {
        for quantity in Quantity::all() {
            let column =
                self.table.column(&quantity.to_string()).filter(|column| is_in_crab(column));
            let (Some(column), Some(sed_type)) = (column, quantity.sed_type()) else { continue };
            let fluxes = self.per_bin(|[e_ref, e_min, e_max]| {
                let e_max = if e_max.is_nan() { f64::INFINITY } else { e_max };
                model_flux(crab, sed_type, [e_ref, e_min, e_max])
            });
            let mut values = column.to_f64()?;
            for (row, (value, flux)) in values.iter_mut().zip(fluxes).enumerate() {
                if flux.is_nan() && !value.is_nan() {
                    let error = error!(
                        Missing,
                        "the Crab's {sed_type} is unknown without the point's energies"
                    )
                    .with_remedy("give them")
                    .with_setting("e_min")
                    .with_setting("e_max");
                    return Err(column.located(error).at(format_args!("row {}", row + 1)));
                }
                *value *= flux;
            }
            self.table.set(column.with_values(values).with_unit(sed_type.unit()));
        }
        Ok(self)
    }
}
