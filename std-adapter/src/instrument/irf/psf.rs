//! The point spread function.

use super::cells::{Coverage, Stencil};
use super::grid::Grid;
use super::grid_file::{GridReader, to_table};
use super::layout::{PSF_3GAUSS, PSF_KING, PSF_SCALE, PSF_SCALE_ALONE, PSF_TABLE};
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
            Form::MultiGauss(Box::new(read_gaussians(reader)?))
        } else if reader.has("GAMMA") {
            let mut grids: [Grid; 2] = reader.read(&PSF_KING)?;
            let is_filled =
                |[sigma, gamma]: [f32; 2]| is_positive(sigma) && is_positive(gamma - 1.0);
            keep_cells(&mut grids, |_, parameters| is_filled(parameters));
            Form::King(grids)
        } else {
            let [mut grid] = reader.read(&PSF_TABLE)?;
            let edges = grid.edges(2)?;
            grid.find_empty_rows();
            check_integral(reader, &grid, &edges);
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

    /// The profile, from interpolated parameters or densities; `None` outside the table, and in an
    /// empty cell.
    pub fn at(&self, energy_true: Energy, offset: Angle) -> Option<PsfAt<'_>> {
        self.look_up(energy_true, offset).map(|found| found.0)
    }

    pub(super) fn look_up(&self, energy: Energy, offset: Angle) -> Option<(PsfAt<'_>, Coverage)> {
        let stencil = self.grid().stencil(offset.deg(), energy.tev())?.known()?;
        Some((self.profile(&stencil)?, stencil.coverage))
    }

    /// As [`at`](Self::at), but where that has none, the profile of the nearest filled cell.
    pub(crate) fn held(&self, energy_true: Energy, offset: Angle) -> Option<(PsfAt<'_>, Coverage)> {
        let stencil = self.grid().nearest_stencil(offset.deg(), energy_true.tev())?;
        Some((self.profile(&stencil)?, stencil.coverage))
    }

    /// As [`held`](Self::held), the mean density per steradian between each two of some rising radii.
    ///
    /// A table's containment is linear in the radius within a bin, and its differences would put a
    /// spike at the centre. Here the density is even within a bin.
    pub(crate) fn ring_densities(
        &self,
        energy_true: Energy,
        offset: Angle,
        radii_deg: &[f64],
    ) -> Option<Vec<f64>> {
        let stencil = self.grid().nearest_stencil(offset.deg(), energy_true.tev())?;
        let area = |inner: f64, outer: f64| outer * outer - inner * inner;
        let Form::Table(grid, edges) = &self.0 else {
            let profile = self.profile(&stencil)?;
            let within: Vec<f64> =
                radii_deg.iter().map(|&deg| profile.containment(Angle::from_deg(deg))).collect();
            let density = |(ring, within): (&[f64], &[f64])| {
                let steradians = std::f64::consts::PI * area(ring[0], ring[1]);
                (within[1] - within[0]) / steradians.to_radians().to_radians()
            };
            return Some(radii_deg.windows(2).zip(within.windows(2)).map(density).collect());
        };

        let mut stored = vec![0.0; edges.len() - 1];
        stencil.row(grid, &mut stored);
        let mean = |ring: &[f64]| {
            let first = edges.partition_point(|&edge| edge <= ring[0]).saturating_sub(1);
            let bins = edges.windows(2).zip(&stored).skip(first);
            let shares = bins.take_while(|(bin, _)| bin[0] < ring[1]).map(|(bin, density)| {
                density.max(0.0) * area(bin[0].max(ring[0]), bin[1].min(ring[1]))
            });
            shares.sum::<f64>() / area(ring[0], ring[1])
        };
        Some(radii_deg.windows(2).map(mean).collect())
    }

    fn profile(&self, stencil: &Stencil) -> Option<PsfAt<'_>> {
        // In an outer half bin the parameters can be extrapolated out of their range.
        self.interpolated(stencil).or_else(|| self.interpolated(&stencil.heaviest()))
    }

    fn interpolated(&self, stencil: &Stencil) -> Option<PsfAt<'_>> {
        Some(match &self.0 {
            Form::MultiGauss(grids) => {
                let [sigma_1, sigma_2, sigma_3, height_2, height_3] = &**grids;
                let sigmas = [sigma_1, sigma_2, sigma_3].map(|sigma| width(stencil, sigma));
                let heights = [1.0, stencil.value(height_2), stencil.value(height_3)];
                Box::new(MultiGaussPsf::new(sigmas, heights).ok()?)
            }
            Form::King([sigma, gamma]) => {
                let sigma = Angle::from_deg(stencil.value(sigma));
                Box::new(KingPsf::new(sigma, stencil.value(gamma)).ok()?)
            }
            Form::Table(grid, edges) => {
                let mut density = vec![0.0; edges.len() - 1];
                stencil.row(grid, &mut density);
                Box::new(TablePsf::from_density(edges.as_slice(), density).ok()?)
            }
        })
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

fn is_positive(value: f32) -> bool {
    value.is_finite() && value > 0.0
}

/// Marks the cells of a parametric PSF that fail a test as empty, and clears them.
fn keep_cells<const N: usize>(grids: &mut [Grid; N], is_filled: impl Fn(usize, [f32; N]) -> bool) {
    for cell in 0..grids[0].values.len() {
        let filled = is_filled(cell, grids.each_ref().map(|grid| grid.values[cell]));
        for grid in grids.iter_mut() {
            grid.filled[cell] = filled;
            if !filled || !is_positive(grid.values[cell]) {
                grid.values[cell] = 0.0;
            }
        }
    }
}

fn read_gaussians(reader: &mut GridReader<'_>) -> Result<[Grid; 5]> {
    let mut grids: [Grid; 5] = reader.read(&PSF_3GAUSS)?;
    // The profile is normalised, so of SCALE it only matters where it is 0: there a fit failed.
    let scale = reader.has("SCALE").then(|| reader.read(&PSF_SCALE_ALONE)).transpose()?;
    let scale =
        scale.map(|[grid]| grid.values).filter(|scale| scale.iter().copied().any(is_positive));
    // A Gaussian that no cell uses may be all NaN.
    let is_used = [1, 2].map(|sigma| grids[sigma].values.iter().copied().any(is_positive));
    let is_readable = |used: bool, sigma: f32, height: f32| {
        !used || sigma == 0.0 || height == 0.0 || sigma.is_finite() && height.is_finite()
    };
    keep_cells(&mut grids, |cell, [sigma_1, sigma_2, sigma_3, height_2, height_3]| {
        is_positive(sigma_1)
            && is_readable(is_used[0], sigma_2, height_2)
            && is_readable(is_used[1], sigma_3, height_3)
            && scale.as_ref().is_none_or(|scale| is_positive(scale[cell]))
    });
    Ok(grids)
}

/// A Gaussian's width, from those cells that have this Gaussian. Only its height fades towards one
/// that has not.
fn width(stencil: &Stencil, sigma: &Grid) -> Angle {
    let present = || stencil.terms().filter(|&(cell, _)| sigma.values[cell] > 0.0);
    if present().count() == stencil.terms().count() {
        return Angle::from_deg(stencil.value(sigma));
    }
    let (sum, weights) = present().fold((0.0, 0.0), |(sum, weights), (cell, weight)| {
        (sum + weight.abs() * f64::from(sigma.values[cell]), weights + weight.abs())
    });
    Angle::from_deg(if weights > 0.0 { sum / weights * sigma.factor } else { 0.0 })
}

/// A table is used as it is, so one that is no density per solid angle gives wrong containments.
fn check_integral(reader: &mut GridReader<'_>, grid: &Grid, edges_deg: &[f64]) {
    let ring = |pair: &[f64]| (pair[1] * pair[1] - pair[0] * pair[0]).to_radians().to_radians();
    let integral = |cell: usize| {
        let rings = grid.cell(cell).iter().zip(edges_deg.windows(2));
        let sum: f64 = rings.map(|(&density, pair)| f64::from(density.max(0.0)) * ring(pair)).sum();
        std::f64::consts::PI * sum * grid.factor
    };
    let mut integrals: Vec<f64> = grid.sample_of_filled().map(integral).collect();
    integrals.sort_by(f64::total_cmp);
    if let Some(median) =
        integrals.get(integrals.len() / 2).filter(|&median| !(0.5..1.1).contains(median))
    {
        reader.warn(
            error!(Format, "RPSF integrates to {median:.3} instead of 1, and is used as it is")
                .with_remedy("if you made the file, check that it is a density per solid angle"),
        );
    }
}
