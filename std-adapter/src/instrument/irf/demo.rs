//! A made-up Cherenkov array, so that everything can be tried without a download.
//!
//! The formulas are smooth stand-ins with plausible sizes. They describe no real instrument.

use super::grid::{Grid, GridAxis};
use super::psf::Form;
use super::{BackgroundRate, EffectiveArea, EnergyDispersion, FovAlignment, Instrument, Psf};
use crate::geometry::axis::{NodeType, Scale, heap};
use crate::{Angle, Result};
use std::f64::consts::TAU;

impl Instrument {
    /// The built-in demo: a made-up array from 10 GeV to 300 TeV, out to 4° offset. Not for science.
    pub fn demo() -> Self {
        Self::demo_through(1.0)
    }

    /// The demo at a zenith angle of up to 70°. Its threshold rises as `cos^-2.5`, and its area as `cos^-2`.
    pub fn demo_at(zenith: Angle) -> Result<Self> {
        if !(0.0..=70.0).contains(&zenith.deg()) {
            return Err(error!(Argument, "the zenith angle is {} deg", zenith.deg())
                .with_remedy("give one from 0 to 70 deg"));
        }
        Ok(Self { zenith: Some(Ok(zenith)), ..Self::demo_through(1.0 / zenith.rad().cos()) })
    }

    /// Through more air, a shower is seen like one of lower energy, and from further away.
    fn demo_through(airmass: f64) -> Self {
        let dimming = airmass.powf(2.5);
        let area = |tev, deg| airmass * airmass * area_cm2(tev / dimming, deg);
        let sigma = |tev, deg| psf_sigma_deg(tev / dimming, deg);
        let axis = |bounds, nbin, scale, nodes| {
            GridAxis::from_bounds(bounds, nbin, scale, nodes, heap()).expect("rising bounds")
        };
        let offsets = axis((0.0, 4.0), 9, Scale::Lin, NodeType::Center);
        let energies = axis((0.01, 10f64.powf(2.5)), 45, Scale::Log, NodeType::Edges);
        let plane = |value: &dyn Fn(f64, f64) -> f64| {
            Grid::from_fn(vec![offsets.clone(), energies.clone()], |at| value(at[1], at[0]))
        };
        let migra = axis((0.0, 3.0), 100, Scale::Lin, NodeType::Edges);
        let migration = Grid::from_fn(vec![offsets.clone(), energies.clone(), migra], |at| {
            migration(at[1] / dimming, at[0], at[2])
        });
        // A core, and a tail that is 2.5 times as wide and holds a fifth of the events.
        let psf = [
            plane(&sigma),
            plane(&|tev, deg| 2.5 * sigma(tev, deg)),
            plane(&|_, _| 0.0),
            plane(&|_, _| 0.04),
            plane(&|_, _| 0.0),
        ];
        Self {
            name: "gammakit demo (not a real instrument)".into(),
            aeff: Some(EffectiveArea { grid: plane(&area), thresholds: [None; 2] }),
            edisp: Some(EnergyDispersion::new(migration).expect("migra bins")),
            psf: Some(Psf(Form::MultiGauss(Box::new(psf)))),
            background: Some(BackgroundRate {
                grid: plane(&|tev, deg| cosmic_rays(tev) * area(tev, deg)),
                stated_alignment: Some(FovAlignment::RaDec),
            }),
            ..Self::default()
        }
    }
}

/// A Gaussian fall with offset; the field widens with energy.
fn acceptance(tev: f64, offset_deg: f64) -> f64 {
    (-0.5 * (offset_deg / (2.0 + 1.2 * tev / (tev + 1.0))).powi(2)).exp()
}

/// A trigger threshold near 40 GeV, then a rise to a square kilometre.
fn area_cm2(tev: f64, offset_deg: f64) -> f64 {
    1e10 / (1.0 + (2.0 / tev).powf(0.7)) / (1.0 + (0.04 / tev).powi(3))
        * acceptance(tev, offset_deg)
}

/// A log-normal density: 24% wide at 30 GeV and 7% at the highest energies.
fn migration(tev: f64, offset_deg: f64, migra: f64) -> f64 {
    let width = (0.07 + 0.2 / (1.0 + tev / 0.15)) * (1.0 + 0.02 * offset_deg * offset_deg);
    let distance = migra.ln() / width;
    if distance.abs() > 6.0 {
        0.0
    } else {
        (-0.5 * distance * distance).exp() / (migra * width * TAU.sqrt())
    }
}

fn psf_sigma_deg(tev: f64, offset_deg: f64) -> f64 {
    (0.018 + 0.016 * (tev + 0.015).powf(-0.55)) * (1.0 + 0.03 * offset_deg * offset_deg)
}

/// Cosmic rays of index 2.7 that pass as gamma rays, fewer at higher energies; in cm⁻² s⁻¹ TeV⁻¹ sr⁻¹.
fn cosmic_rays(tev: f64) -> f64 {
    let surviving = 0.002 + 0.004 / (tev + 0.1).sqrt();
    1e-5 * tev.powf(-2.7) * surviving
}
