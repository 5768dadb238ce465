//! The H.E.S.S. Galactic Plane Survey (H.E.S.S. Collaboration 2018, A&A 612, A1).

use super::row::{DNDE, Row, filled};
use super::shapes::{Ellipse, Shape};
use super::{Layout, points, unknown_kind};
use crate::core::model::formula::spectral::{ExpCutoffPowerLaw, PowerLaw};
use crate::files::table::Table;
use crate::geometry::sky::{Frame, SkyCoord};
use crate::model::ParametricModel;
use crate::model::spatial::gaussians::Blob;
use crate::{Angle, Result};

/// The catalogue gives a shell's outer radius alone. This thickness is also Gammapy's.
const SHELL_THICKNESS: f64 = 0.05;

pub(super) struct Hgps {
    pub components: Option<Table>,
}

impl Hgps {
    fn gaussians(&self, row: Row<'_>) -> Result<Vec<Blob>> {
        let blob = |id: &String| {
            let mut components = self.components.iter().flat_map(Row::all);
            let part =
                components.find(|part| part.text("Component_ID") == id).ok_or_else(|| {
                    error!(Missing, "its component {id} is not in HGPS_GAUSS_COMPONENTS")
                        .with_remedy("use the whole catalogue, in FITS")
                })?;
            let (center, sigma) = (self.position(part)?, part.angle("Size")?);
            let [own, whole] = [part, row].map(|it| it.number("Flux_Map", "cm-2 s-1"));
            Ok(Blob { center, sigma, weight: own? / whole? })
        };
        row.names(&["Components"]).iter().map(blob).collect()
    }
}

impl Layout for Hgps {
    fn names(&self, row: Row<'_>) -> (String, Vec<String>) {
        (row.text("Source_Name").to_owned(), row.names(&["Identified_Object"]))
    }

    fn position(&self, row: Row<'_>) -> Result<SkyCoord> {
        row.position("GLON", "GLAT", Frame::Galactic)
    }

    fn spectrum(&self, row: Row<'_>) -> Result<ParametricModel> {
        let measured = |column: &str, unit| row.measured(column, &format!("{column}_Err"), unit);
        let kind = row.text("Spectral_Model");
        let power_law = || {
            Ok::<_, crate::Error>(vec![
                ("index", measured(&format!("Index_Spec_{kind}"), "")?),
                ("amplitude", measured(&format!("Flux_Spec_{kind}_Diff_Pivot"), DNDE)?),
                ("reference", row.exact(&format!("Energy_Spec_{kind}_Pivot"), "TeV")?),
            ])
        };
        match kind {
            "PL" => filled(ParametricModel::from_formula(PowerLaw), &power_law()?),
            "ECPL" => {
                let mut values = power_law()?;
                values.push(("lambda_", measured("Lambda_Spec_ECPL", "TeV-1")?));
                filled(ParametricModel::from_formula(ExpCutoffPowerLaw), &values)
            }
            other => Err(unknown_kind("Spectral_Model", other)),
        }
    }

    fn shape(&self, row: Row<'_>) -> Result<Shape> {
        let round = |sigma: Option<Angle>| {
            sigma.map_or(Shape::Point, |sigma| Shape::Gaussian(Ellipse::round(sigma)))
        };
        match row.text("Spatial_Model") {
            "Point-Like" => Ok(Shape::Point),
            "Shell" => Ok(Shape::shell(row.angle("Size")?, SHELL_THICKNESS)),
            // A size that is not significant has only a limit. Its component keeps the best fit.
            "Gaussian" if row.size("Size")?.is_none() => {
                let best = self.gaussians(row)?.first().map(|blob| blob.sigma);
                Ok(round(best.filter(|&sigma| sigma > Angle::ZERO)))
            }
            "Gaussian" => Ok(round(row.size("Size")?)),
            "2-Gaussian" | "3-Gaussian" if !row.text("Components").is_empty() => {
                self.gaussians(row).map(Shape::Gaussians)
            }
            other => Err(unknown_kind("Spatial_Model", other)),
        }
    }

    fn points(&self, row: Row<'_>) -> Result<Option<Table>> {
        let numbers = |name: &str, unit| row.numbers(&format!("Flux_Points_{name}"), unit);
        let columns = [
            ("e_ref", "Energy", "TeV"),
            ("e_min", "Energy_Min", "TeV"),
            ("e_max", "Energy_Max", "TeV"),
            ("dnde", "Flux", DNDE),
            ("dnde_errn", "Flux_Err_Lo", DNDE),
            ("dnde_errp", "Flux_Err_Hi", DNDE),
            ("dnde_ul", "Flux_UL", DNDE),
        ];
        let quantities = columns.map(|(ours, its, unit)| Ok((ours, unit, numbers(its, unit)?)));
        let is_ul: Vec<bool> = numbers("Flux_Is_UL", "")?.iter().map(|&it| it == 1.0).collect();
        Ok(Some(points::table("dnde", quantities.into_iter().collect::<Result<_>>()?, &is_ul)))
    }
}
