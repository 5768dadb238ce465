//! The point spread function.

use super::grid::Grid;
use super::grid_file::{GridReader, to_table};
use super::layout::{PSF_3GAUSS, PSF_KING, PSF_SCALE, PSF_TABLE};
use crate::files::table::Table;
use crate::{Angle, Energy, Result};
use gammakit_core::response::{KingPsf, MultiGaussPsf, PsfProfile, TablePsf};

/// The point spread function over true energy and offset: multi-Gauss, King or tabulated.
#[derive(Clone, Debug, PartialEq)]
pub struct Psf(pub(super) Form);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Form {
    /// Three widths, and the heights of the second and third Gaussian.
    MultiGauss(Box<[Grid; 5]>),
    /// σ and γ.
    King([Grid; 2]),
    /// The density, and the edges of its radius bins.
    Table(Grid, Vec<f64>),
}

/// The profile at one energy and offset.
pub type PsfAt<'a> = Box<dyn PsfProfile<f64> + 'a>;

impl Psf {
    pub(super) fn read(reader: &mut GridReader<'_>) -> Result<Self> {
        Ok(Self(if reader.has("SIGMA_1") {
            Form::MultiGauss(Box::new(reader.read(&PSF_3GAUSS)?))
        } else if reader.has("GAMMA") {
            Form::King(reader.read(&PSF_KING)?)
        } else {
            let [grid] = reader.read(&PSF_TABLE)?;
            let edges = grid.edges(2)?;
            Form::Table(grid, edges)
        }))
    }

    pub(super) fn to_table(&self) -> Result<Table> {
        match &self.0 {
            Form::King(grids) => to_table(&PSF_KING, PSF_KING.values.iter().zip(grids)),
            Form::Table(grid, _) => to_table(&PSF_TABLE, PSF_TABLE.values.iter().zip([grid])),
            Form::MultiGauss(grids) => {
                // The height at the centre that makes the integral 1: `1 / (2π Σ Aσ²)`.
                let peak = |cell: usize| {
                    let [s1, s2, s3, a2, a3] =
                        grids.each_ref().map(|grid| f64::from(grid.values[cell]) * grid.factor);
                    let integral = std::f64::consts::TAU
                        * (s1 * s1 + a2 * s2 * s2 + a3 * s3 * s3).to_radians().to_radians();
                    if integral > 0.0 { (1.0 / integral) as f32 } else { 0.0 }
                };
                let scale = Grid::new(
                    grids[0].axes.clone(),
                    (0..grids[0].values.len()).map(peak).collect(),
                    1.0,
                );
                to_table(
                    &PSF_3GAUSS,
                    [(&PSF_SCALE, &scale)]
                        .into_iter()
                        .chain(PSF_3GAUSS.values.iter().zip(grids.iter())),
                )
            }
        }
    }

    pub(super) fn grid(&self) -> &Grid {
        match &self.0 {
            Form::MultiGauss(grids) => &grids[0],
            Form::King(grids) => &grids[0],
            Form::Table(grid, _) => grid,
        }
    }

    /// The profile, from interpolated parameters or densities; `None` outside the table, and where
    /// the table is empty.
    pub fn at(&self, energy_true: Energy, offset: Angle) -> Option<PsfAt<'_>> {
        let (offset, energy) =
            (self.grid().bracket(0, offset.deg())?, self.grid().bracket(1, energy_true.tev())?);
        Some(match &self.0 {
            Form::MultiGauss(grids) => {
                let [s1, s2, s3, a2, a3] = grids.each_ref().map(|grid| grid.linear(offset, energy));
                Box::new(MultiGaussPsf::new([s1, s2, s3].map(Angle::from_deg), [1.0, a2, a3]).ok()?)
            }
            Form::King([sigma, gamma]) => Box::new(
                KingPsf::new(
                    Angle::from_deg(sigma.linear(offset, energy)),
                    gamma.linear(offset, energy),
                )
                .ok()?,
            ),
            Form::Table(grid, edges) => {
                let mut density = vec![0.0; edges.len() - 1];
                grid.linear_row(offset, energy, &mut density);
                Box::new(TablePsf::from_density(edges.as_slice(), density).ok()?)
            }
        })
    }

    /// The fraction of events within a radius.
    pub fn containment(&self, radius: Angle, energy_true: Energy, offset: Angle) -> Option<f64> {
        Some(self.at(energy_true, offset)?.containment(radius))
    }

    /// The radius that holds a fraction of the events, on the grid that gives Gammapy's value.
    /// `None` also where a truncated table never reaches the fraction.
    pub fn containment_radius(
        &self,
        fraction: f64,
        energy_true: Energy,
        offset: Angle,
    ) -> Option<Angle> {
        self.at(energy_true, offset)?.snapped_containment_radius(fraction)
    }
}
