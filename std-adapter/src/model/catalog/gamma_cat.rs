//! gamma-cat, the open collection of published TeV sources.

use super::row::{DNDE, FLUX, Measured, Row, filled};
use super::shapes::{Ellipse, Shape};
use super::{Layout, no_spectrum, points, unknown_kind};
use crate::core::model::formula::spectral::{ExpCutoffPowerLaw, PowerLaw, PowerLaw2};
use crate::files::table::Table;
use crate::geometry::sky::{Frame, SkyCoord};
use crate::model::ParametricModel;
use crate::{Angle, Result};

/// Where only a shell's outer radius is given. This thickness is also Gammapy's.
const SHELL_THICKNESS: f64 = 0.2;
/// The upper end of an integral flux that is given without one.
const OPEN_END_TEV: f64 = 1e5;
/// A measured centre that lies farther from its object than this, and than twice its size, is a misprint.
const FARTHEST_CENTER: Angle = Angle::from_deg(0.3);

pub(super) struct GammaCat;

impl Layout for GammaCat {
    fn names(&self, row: Row<'_>) -> (String, Vec<String>) {
        let others = ["gamma_names", "fermi_names", "other_names", "tevcat_name", "tgevcat_name"];
        (row.text("common_name").to_owned(), row.names(&others))
    }

    /// An extended source lies where it was measured, and a point at its object.
    fn position(&self, row: Row<'_>) -> Result<SkyCoord> {
        let object = row.position("ra", "dec", Frame::Icrs)?;
        let measured = row.position("pos_ra", "pos_dec", Frame::Icrs).ok();
        let is_credible = |&(center, size): &(SkyCoord, Angle)| {
            let distance = center.separation(object);
            distance <= FARTHEST_CENTER || distance <= size * 2.0
        };
        let center = measured.zip(row.size("morph_sigma")?).filter(is_credible);
        let is_galactic = row.text("morph_pa_frame") == "galactic";
        let frame = if is_galactic { Frame::Galactic } else { Frame::Icrs };
        Ok(center.map_or(object, |(center, _)| center).to_frame(frame))
    }

    fn spectrum(&self, row: Row<'_>) -> Result<ParametricModel> {
        let kind = row.text("spec_type");
        let measured = |name: &str, unit| {
            row.measured(&format!("spec_{kind}_{name}"), &format!("spec_{kind}_{name}_err"), unit)
        };
        let power_law = || {
            Ok::<_, crate::Error>(vec![
                ("index", measured("index", "")?),
                ("amplitude", measured("norm", DNDE)?),
                ("reference", measured("e_ref", "TeV")?),
            ])
        };
        match kind {
            "pl" => filled(ParametricModel::from_formula(PowerLaw), &power_law()?),
            "ecpl" => {
                let Measured { value: e_cut, error } = measured("e_cut", "TeV")?;
                let error = error.map(|error| error / e_cut.powi(2));
                let mut values = power_law()?;
                values.push(("lambda_", Measured { value: 1.0 / e_cut, error }));
                filled(ParametricModel::from_formula(ExpCutoffPowerLaw), &values)
            }
            "pl2" => {
                let e_max = row.optional("spec_pl2_e_max", "TeV")?.filter(|&tev| tev > 0.0);
                let values = [
                    ("index", measured("index", "")?),
                    ("amplitude", measured("flux", FLUX)?),
                    ("emin", measured("e_min", "TeV")?),
                    ("emax", Measured::exactly(e_max.unwrap_or(OPEN_END_TEV))),
                ];
                filled(ParametricModel::from_formula(PowerLaw2), &values)
            }
            "none" | "" => Err(no_spectrum()),
            other => Err(unknown_kind("spec_type", other)),
        }
    }

    fn shape(&self, row: Row<'_>) -> Result<Shape> {
        let (first, second) = (|| row.angle("morph_sigma"), row.size("morph_sigma2")?);
        match (row.text("morph_type"), second) {
            ("point", _) => Ok(Shape::Point),
            ("gauss", None) => Ok(Shape::Gaussian(Ellipse::round(first()?))),
            ("gauss", Some(across)) => {
                Ok(Shape::Gaussian(Ellipse::new(first()?, across, row.angle("morph_pa")?)))
            }
            ("shell", None) => Ok(Shape::shell(first()?, SHELL_THICKNESS)),
            ("shell", Some(outer)) => Ok(Shape::Shell { inner: first()?, outer }),
            ("none" | "", _) => Err(error!(Missing, "the catalogue gives it no shape")
                .with_remedy("describe it in a model file")),
            (other, _) => Err(unknown_kind("morph_type", other)),
        }
    }

    fn points(&self, row: Row<'_>) -> Result<Option<Table>> {
        let numbers = |name: &str, unit| row.numbers(&format!("sed_{name}"), unit);
        let energies = ["e_ref", "e_min", "e_max"].map(|name| (name, "TeV"));
        let fluxes =
            ["dnde", "dnde_err", "dnde_errn", "dnde_errp", "dnde_ul"].map(|name| (name, DNDE));
        let quantities = energies.into_iter().chain(fluxes);
        let quantities = quantities.map(|(name, unit)| Ok((name, unit, numbers(name, unit)?)));
        let is_ul: Vec<bool> = numbers("dnde", DNDE)?.iter().map(|dnde| dnde.is_nan()).collect();
        Ok(Some(points::table("dnde", quantities.collect::<Result<_>>()?, &is_ul)))
    }
}
