//! The energy dispersion.

use super::cells::Coverage;
use super::grid::Grid;
use super::grid_file::{GridReader, to_table};
use super::layout::EDISP_2D;
use crate::base::limits::array_len;
use crate::base::workers::checkpoint;
use crate::files::table::Table;
use crate::geometry::axis::EnergyAxis;
use crate::{Angle, Energy, Result};
use gammakit_core::response::migration_row;
use gammakit_core::spectrum::DispersionMatrix;

/// The density of `migra = e_reco / e_true`, over true energy and offset.
#[derive(Clone, Debug, PartialEq)]
pub struct EnergyDispersion {
    pub(super) grid: Grid,
    migra_edges: Vec<f64>,
    migra_widths: Vec<f64>,
}

impl EnergyDispersion {
    pub(super) fn new(grid: Grid) -> Result<Self> {
        let migra_edges = grid.edges(2)?;
        let migra_widths = migra_edges.windows(2).map(|bin| bin[1] - bin[0]).collect();
        Ok(Self { grid, migra_edges, migra_widths })
    }

    pub(super) fn read(reader: &mut GridReader<'_>) -> Result<Self> {
        // It is by far the largest table. If it is empty about the offset, another may stand in.
        let with_empty_rows = |mut grid: Grid| {
            grid.find_empty_rows();
            grid
        };
        let grid = match reader.read_around_offset(&EDISP_2D)?.map(with_empty_rows) {
            Some(grid) if grid.filled.contains(&true) => grid,
            _ => reader.read(&EDISP_2D).map(|[grid]| with_empty_rows(grid))?,
        };
        let mut edisp = Self::new(grid)?;
        let (sum, integral) = edisp.typical_sum_and_integral();
        let holds_probabilities = (sum - 1.0).abs() < 0.01 && (integral - 1.0).abs() > 0.01;
        if !holds_probabilities && (0.8..1.2).contains(&integral) {
            return Ok(edisp);
        }

        // Each row is normalised when it is used. With even bins that leaves nothing to guess:
        // probabilities, counts and densities differ only by a factor.
        let width = edisp.migra_widths[0];
        let is_even = edisp.migra_widths.iter().all(|other| (other / width - 1.0).abs() < 1e-3);
        let stored = if holds_probabilities { "probabilities" } else { "not normalised" };
        reader.conventions.set("EDISPNRM", stored);
        if holds_probabilities && is_even {
            edisp.grid.factor /= width;
        } else if holds_probabilities {
            for row in edisp.grid.values.chunks_mut(edisp.migra_widths.len()) {
                row.iter_mut()
                    .zip(&edisp.migra_widths)
                    .for_each(|(value, &width)| *value /= width as f32);
            }
            reader.warn(
                error!(
                    Format,
                    "MATRIX sums to 1 over migra instead of integrating to 1, so it is read as \
                     probabilities"
                )
                .with_remedy("if you made the file, divide it by the widths of the migra bins"),
            );
        } else if !is_even {
            reader.warn(
                error!(
                    Format,
                    "MATRIX integrates to {integral:.3} over migra instead of 1, and is normalised"
                )
                .with_remedy("if you made the file, check that it is a density"),
            );
        }
        Ok(edisp)
    }

    /// Of the median row, among a sample of those that are not empty.
    fn typical_sum_and_integral(&self) -> (f64, f64) {
        let measure = |cell: usize| {
            let values =
                self.grid.cell(cell).iter().map(|&value| f64::from(value) * self.grid.factor);
            (
                values.clone().sum::<f64>(),
                values.zip(&self.migra_widths).map(|(value, width)| value * width).sum::<f64>(),
            )
        };
        let mut filled: Vec<(f64, f64)> = self.grid.sample_of_filled().map(measure).collect();
        filled.sort_by(|a, b| a.1.total_cmp(&b.1));
        filled.get(filled.len() / 2).copied().unwrap_or((1.0, 1.0))
    }

    pub(super) fn to_table(&self) -> Result<Table> {
        to_table(&EDISP_2D, EDISP_2D.values.iter().zip([&self.grid]))
    }

    /// The mean of `migra`; `None` outside the table, and in an empty cell.
    pub(crate) fn mean_migration(&self, energy_true: Energy, offset: Angle) -> Option<f64> {
        let mut densities = vec![0.0; self.migra_widths.len()];
        self.grid
            .stencil(offset.deg(), energy_true.tev())?
            .known()?
            .row(&self.grid, &mut densities);
        let (mut total, mut moment) = (0.0, 0.0);
        for (density, bin) in densities.iter().zip(self.migra_edges.windows(2)) {
            let chance = density.max(0.0) * (bin[1] - bin[0]);
            total += chance;
            moment += chance * bin[0].midpoint(bin[1]);
        }
        (total > 0.0).then(|| moment / total)
    }

    /// The dispersion matrix at an offset, from the density at each true bin's log centre. Rows
    /// outside the table, or with only empty cells around them, are 0.
    pub fn to_matrix(
        &self,
        offset: Angle,
        energy_true: &EnergyAxis,
        energy: &EnergyAxis,
    ) -> Result<DispersionMatrix<Vec<f64>>> {
        Ok(self.matrix_holding(offset, energy_true, energy, &[])?.0)
    }

    /// As [`to_matrix`](Self::to_matrix), but a `needed` row that has no density takes the nearest
    /// filled cell's. Also gives each row's coverage.
    pub(crate) fn matrix_holding(
        &self,
        offset: Angle,
        energy_true: &EnergyAxis,
        energy: &EnergyAxis,
        needed: &[bool],
    ) -> Result<(DispersionMatrix<Vec<f64>>, Vec<Coverage>)> {
        let mut values = vec![0.0; array_len(&[energy_true.nbin(), energy.nbin()])?];
        let mut coverage = vec![Coverage::Empty; energy_true.nbin()];
        let mut weights = vec![0.0; self.migra_widths.len()];
        let (e_min, e_max) = energy.bounds();
        let reach =
            e_min.tev() / self.migra_edges[weights.len()]..e_max.tev() / self.migra_edges[0];
        let rows = values.chunks_mut(energy.nbin()).zip(energy_true.centers()).enumerate();
        for (bin, (row, center)) in rows.filter(|(_, (_, center))| reach.contains(&center.tev())) {
            checkpoint();
            let stencil = if needed.get(bin) == Some(&true) {
                self.grid.nearest_stencil(offset.deg(), center.tev())
            } else {
                self.grid.stencil(offset.deg(), center.tev())
            };
            let Some(stencil) = stencil else { continue };
            coverage[bin] = stencil.coverage;
            vectorized!({
                stencil.row(&self.grid, &mut weights);
                for (weight, width) in weights.iter_mut().zip(&self.migra_widths) {
                    *weight = if *weight > 0.0 { *weight * width } else { 0.0 };
                }
                migration_row(&self.migra_edges, &weights, center, energy, row)
            })?;
        }
        Ok((DispersionMatrix::new(energy_true.nbin(), energy.nbin(), values)?, coverage))
    }
}
