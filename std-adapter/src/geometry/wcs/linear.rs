//! From pixels to intermediate coordinates: `PCi_j` with `CDELTi`, `CDi_j`, or `CROTAi`.
//!
//! Greisen & Calabretta (2002), A&A 395, 1061, section 2.1. They take precedence in that order.

use super::keywords::{Element, element, elements};
use super::transform::Matrix;
use crate::files::table::Meta;
use crate::geometry::sky::trig::sin_cos_deg;
use crate::{Error, Result};

/// The `PCi_j` and `CDi_j` of a header.
pub(super) struct LinearPart<'a> {
    header: &'a Meta,
    pc: Vec<Element>,
    cd: Vec<Element>,
}

fn is_sky(axis: usize) -> bool {
    (1..=2).contains(&axis)
}

fn has_sky_rows(matrix: &[Element]) -> bool {
    matrix.iter().any(|element| is_sky(element.axis) && is_sky(element.index))
}

fn matrix_from(value: impl Fn(usize, usize) -> f64) -> Matrix {
    [1, 2].map(|axis| [1, 2].map(|index| value(axis, index)))
}

/// Whether two matrices differ by more than the digits that headers drop.
fn differ(a: &Matrix, b: &Matrix) -> bool {
    let size = a.as_flattened().iter().fold(0.0, |most, value| value.abs().max(most));
    a.as_flattened().iter().zip(b.as_flattened()).any(|(a, b)| (a - b).abs() > 1e-4 * size)
}

impl<'a> LinearPart<'a> {
    pub fn read(header: &'a Meta) -> Result<Self> {
        Ok(Self { header, pc: elements(header, "PC")?, cd: elements(header, "CD")? })
    }

    fn number(&self, stem: &str, axis: usize) -> Result<Option<f64>> {
        self.header.number(&format!("{stem}{axis}"))
    }

    /// Refuses a term that makes a coordinate of one group of axes depend on a pixel of another.
    fn refuse_coupling(&self, is_member: impl Fn(usize) -> bool) -> Result<()> {
        let couples = |element: &&Element| {
            is_member(element.axis) && !is_member(element.index) && element.value != 0.0
        };
        match self.pc.iter().chain(&self.cd).find(couples) {
            None => Ok(()),
            Some(Element { key, axis, index, .. }) => Err(error!(
                Unsupported,
                "{key} makes axis {axis} depend on axis {index}, which is not supported"
            )
            .with_remedy("resample the cube onto independent axes")),
        }
    }

    /// The matrix from pixels to the header's first and second coordinate.
    pub fn sky_matrix(&self, sky_axes: [usize; 2], doubts: &mut Vec<Error>) -> Result<Matrix> {
        self.refuse_coupling(is_sky)?;
        let stated_steps = [self.number("CDELT", 1)?, self.number("CDELT", 2)?];
        let steps = stated_steps.map(|step| step.unwrap_or(1.0));
        let from_pc = has_sky_rows(&self.pc).then(|| {
            matrix_from(|i, j| steps[i - 1] * element(&self.pc, i, j).unwrap_or(f64::from(i == j)))
        });
        let from_cd = has_sky_rows(&self.cd)
            .then(|| matrix_from(|i, j| element(&self.cd, i, j).unwrap_or(0.0)));

        let [lon_axis, lat_axis] = sky_axes;
        let turn = self.number("CROTA", lat_axis)?.unwrap_or(0.0);
        let (sin, cos) = sin_cos_deg(turn);
        let sin = if lon_axis == 1 { sin } else { -sin };
        let from_turn = [[steps[0] * cos, -steps[1] * sin], [steps[0] * sin, steps[1] * cos]];

        let mut overruled = |loser: &str, winner: &str| {
            doubts.push(
                error!(Format, "{loser} disagrees with {winner}, which is used")
                    .with_remedy("remove the one that is wrong"),
            );
        };
        if from_pc.zip(from_cd).is_some_and(|(pc, cd)| differ(&pc, &cd)) {
            overruled("CDi_j", "PCi_j with CDELTi");
        }
        if let Some(matrix) = from_pc.or(from_cd) {
            // Beside CDi_j the steps are often absent, and then the turn alone says too little.
            if turn != 0.0
                && (differ(&matrix, &from_turn) && stated_steps[0].is_some()
                    || matrix[0][1] == 0.0 && sin != 0.0)
            {
                overruled(
                    &format!("CROTA{lat_axis}"),
                    if from_pc.is_some() { "PCi_j" } else { "CDi_j" },
                );
            }
            return Ok(matrix);
        }

        if self.number("CROTA", lon_axis)?.is_some_and(|other| other != 0.0 && other != turn) {
            overruled(&format!("CROTA{lon_axis}"), &format!("CROTA{lat_axis} = {turn}"));
        }
        let other_axes = self.cd.first().or(self.pc.first().filter(|_| turn != 0.0));
        if let Some(Element { key, .. }) = other_axes {
            doubts.push(
                error!(
                    Format,
                    "it has {key} but no such matrix for the sky, so \
                     CDELTn and CROTAn are used there"
                )
                .with_remedy("give the whole matrix, or other programs will differ"),
            );
        }
        if let Some(axis) = stated_steps.iter().position(Option::is_none) {
            doubts.push(
                error!(Missing, "it has no CDELT{}, so a pixel is taken as one unit", axis + 1)
                    .with_remedy("add the pixel size"),
            );
        }
        Ok(from_turn)
    }

    /// The step per pixel along an axis beyond the image's two.
    pub fn step(&self, axis: usize, doubts: &mut Vec<Error>) -> Result<f64> {
        self.refuse_coupling(|other| other == axis)?;
        let stated = self.number("CDELT", axis)?;
        let from_pc = stated.unwrap_or(1.0) * element(&self.pc, axis, axis).unwrap_or(1.0);
        match element(&self.cd, axis, axis) {
            Some(from_cd) if self.pc.is_empty() => return Ok(from_cd),
            Some(from_cd) if (from_cd / from_pc - 1.0).abs() > 1e-4 => doubts.push(
                error!(
                    Format,
                    "CD{axis}_{axis} disagrees with PCi_j and CDELT{axis}, which are used"
                )
                .with_remedy("remove the one that is wrong"),
            ),
            None if self.pc.is_empty() && !self.cd.is_empty() && from_pc != 1.0 => {
                doubts.push(
                    error!(Format, "CDi_j lacks CD{axis}_{axis}, so CDELT{axis} is used")
                        .with_remedy("add it, or other programs will take a step of 1"),
                );
            }
            _ => {}
        }
        Ok(from_pc)
    }
}
