//! 1LHAASO (Cao et al. 2024, ApJS 271, 25), where two detectors each fitted their own energies.

use super::row::{DNDE, Row, filled};
use super::shapes::{Ellipse, Shape};
use super::{Layout, no_spectrum};
use crate::core::model::Template;
use crate::core::model::formula::spectral::PowerLaw;
use crate::geometry::sky::{Frame, SkyCoord};
use crate::model::dimension::Dimension;
use crate::model::spectral::Table;
use crate::model::{Operator, ParametricModel};
use crate::{Error, Result};

/// WCDA measures below this energy, and KM2A above.
const DIVIDE_TEV: f64 = 25.0;

pub(super) struct Lhaaso;

/// One detector's columns.
#[derive(Clone, Copy)]
struct Detection<'a> {
    row: Row<'a>,
    suffix: &'static str,
    is_wcda: bool,
}

/// Those that found the source, with the one of the lower energies first.
fn detections(row: Row<'_>) -> Result<Vec<Detection<'_>>> {
    let mut found = Vec::new();
    for (detector, suffix) in [("Model_a", ""), ("Model_b", "_b")] {
        if row.optional(&format!("N0{suffix}"), DNDE)?.is_some_and(|dnde| dnde > 0.0) {
            found.push(Detection { row, suffix, is_wcda: row.text(detector).contains("WCDA") });
        }
    }
    found.sort_by_key(|detection| !detection.is_wcda);
    Ok(found)
}

/// The detection that holds most of the photons, and so gives the position and the shape.
fn leading(row: Row<'_>) -> Result<Detection<'_>> {
    detections(row)?.first().copied().ok_or_else(no_spectrum)
}

impl Detection<'_> {
    fn column(self, name: &str) -> String {
        format!("{name}{}", self.suffix)
    }

    /// Its power law, which is 0 at the other detector's energies.
    fn spectrum(self) -> Result<ParametricModel> {
        let measured = |name: &str, unit| {
            self.row.measured(&self.column(name), &self.column(&format!("{name}_err")), unit)
        };
        let values = [
            ("index", measured("gamma", "")?),
            ("amplitude", measured("N0", DNDE)?),
            ("reference", measured("E0", "TeV")?),
        ];
        let power_law = filled(ParametricModel::from_formula(PowerLaw), &values)?;

        let energies = vec![1.0, DIVIDE_TEV, DIVIDE_TEV * 1.0001, 1000.0];
        let (below, above) = if self.is_wcda { (1.0, 0.0) } else { (0.0, 1.0) };
        let step = Template::new(energies, vec![below, below, above, above])?;
        let step = ParametricModel::from_table(Table::new(step, Dimension::NUMBER))?;
        power_law.compound(Operator::Mul, &step)
    }
}

impl Layout for Lhaaso {
    fn names(&self, row: Row<'_>) -> (String, Vec<String>) {
        // A name may end in the marks for ultra-high energies and for a doubtful merger.
        let (name, mut others) = (row.text("Source_Name"), row.names(&["ASSO_Name"]));
        let bare = [name.trim_end_matches('*'), name.trim_end_matches(['*', 'u'])];
        others.extend(bare.map(str::to_owned));
        (name.to_owned(), others)
    }

    fn position(&self, row: Row<'_>) -> Result<SkyCoord> {
        let leading = leading(row)?;
        row.position(&leading.column("RAJ2000"), &leading.column("DECJ2000"), Frame::Icrs)
    }

    fn spectrum(&self, row: Row<'_>) -> Result<ParametricModel> {
        let spectra = detections(row)?.into_iter().map(Detection::spectrum);
        let sum = spectra.reduce(|sum, more| sum?.compound(Operator::Add, &more?));
        sum.unwrap_or_else(|| Err(no_spectrum()))
    }

    /// The radius that holds 39% of a Gaussian is its σ.
    fn shape(&self, row: Row<'_>) -> Result<Shape> {
        let sigma = row.size(&leading(row)?.column("r39"))?;
        Ok(sigma.map_or(Shape::Point, |sigma| Shape::Gaussian(Ellipse::round(sigma))))
    }

    fn caveat(&self, row: Row<'_>) -> Option<Error> {
        let [only] = detections(row).ok()?[..] else { return None };
        let (detector, side) = if only.is_wcda { ("WCDA", "above") } else { ("KM2A", "below") };
        let doubt =
            error!(Missing, "only {detector} found it, so it has no flux {side} {DIVIDE_TEV} TeV");
        Some(doubt.with_remedy("to assume one, describe it in a model file"))
    }
}
