//! Interpolation that respects empty cells.
//!
//! An empty cell is unknown, not 0. Beside one, a look-up holds the filled cell's value instead of
//! sliding towards nothing. Inside one, the value is unknown.

use super::grid::Grid;

/// How well a table covers a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Coverage {
    /// All cells around it are filled.
    Filled,
    /// Its cell is filled, and stands in for an empty neighbour.
    Held,
    /// Its cell is empty, or it is outside the table.
    Empty,
}

/// The filled cells of a table over offset and energy that give the value at one place.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stencil {
    /// Each cell's number, energy fastest, and its weight. The second offset's two come last.
    terms: [(usize, f64); 4],
    pub coverage: Coverage,
}

impl Stencil {
    /// The cells that count, with their weights.
    pub fn terms(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.terms.into_iter().filter(|term| term.1 != 0.0)
    }

    /// The same, unless the place is in an empty cell.
    pub fn known(self) -> Option<Self> {
        (self.coverage != Coverage::Empty).then_some(self)
    }

    /// The cell with the largest weight, alone.
    pub fn heaviest(&self) -> Self {
        let cell = self.terms().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |term| term.0);
        Self::of_cell(cell, self.coverage)
    }

    fn of_cell(cell: usize, coverage: Coverage) -> Self {
        Self { terms: [(cell, 1.0), (cell, 0.0), (cell, 0.0), (cell, 0.0)], coverage }
    }

    /// Interpolates a table of two axes, clipped at 0.
    pub fn value(&self, grid: &Grid) -> f64 {
        let terms = self.terms().map(|(cell, weight)| weight * f64::from(grid.values[cell]));
        (terms.sum::<f64>() * grid.factor).max(0.0)
    }

    /// Interpolates a whole row of a table of three axes, without clipping.
    #[inline(always)]
    pub fn row(&self, grid: &Grid, row: &mut [f64]) {
        row.fill(0.0);
        for [low, high] in [[self.terms[0], self.terms[1]], [self.terms[2], self.terms[3]]] {
            if low.1 == 0.0 && high.1 == 0.0 {
                continue;
            }
            let pairs = grid.cell(low.0).iter().zip(grid.cell(high.0));
            let (low, high) = (low.1 * grid.factor, high.1 * grid.factor);
            row.iter_mut()
                .zip(pairs)
                .for_each(|(sum, (&a, &b))| *sum += low * f64::from(a) + high * f64::from(b));
        }
    }
}

impl Grid {
    /// The cells around a place. An empty one gives way to the other at its energy, or else to the
    /// other at its offset. `None` outside the table, and where all of them are empty.
    pub fn stencil(&self, offset_deg: f64, tev: f64) -> Option<Stencil> {
        let (offset, energy) = (self.bracket(0, offset_deg)?, self.bracket(1, tev)?);
        let n_energies = self.axes[1].nbin();
        let corners = [
            (offset.lower(), energy.lower()),
            (offset.lower(), energy.upper()),
            (offset.upper(), energy.lower()),
            (offset.upper(), energy.upper()),
        ];
        let cells = corners.map(|(offset, energy)| offset * n_energies + energy);
        let (outer, higher) = (offset.weight(), energy.weight());
        let mut terms = [
            (cells[0], (1.0 - outer) * (1.0 - higher)),
            (cells[1], (1.0 - outer) * higher),
            (cells[2], outer * (1.0 - higher)),
            (cells[3], outer * higher),
        ];
        if cells.iter().all(|&cell| self.filled[cell]) {
            return Some(Stencil { terms, coverage: Coverage::Filled });
        }

        for (corner, term) in terms.iter_mut().enumerate() {
            // The corner itself, then its mirror in offset, in energy, and in both.
            let stand_ins = [0, 2, 1, 3].map(|mirror| cells[corner ^ mirror]);
            term.0 = stand_ins.into_iter().find(|&cell| self.filled[cell])?;
        }
        let is_in_filled_cell = corners.iter().zip(cells).any(|(&(offset, energy), cell)| {
            self.filled[cell]
                && self.bin_holds(0, offset, offset_deg)
                && self.bin_holds(1, energy, tev)
        });
        let coverage = if is_in_filled_cell { Coverage::Held } else { Coverage::Empty };
        Some(Stencil { terms, coverage })
    }

    /// As [`stencil`](Self::stencil), or else the filled cell that is nearest in offset and then in
    /// energy, however far. `None` only for a table without any.
    pub fn nearest_stencil(&self, offset_deg: f64, tev: f64) -> Option<Stencil> {
        self.stencil(offset_deg, tev).or_else(|| {
            let n_energies = self.axes[1].nbin();
            let nearest = |axis: usize, coord: f64, is_usable: &dyn Fn(usize) -> bool| {
                let pix = self.axes[axis].coord_to_pix(coord).unwrap_or(0.0);
                let distance = |bin: &usize| (*bin as f64 - pix).abs();
                let usable = (0..self.axes[axis].nbin()).filter(|&bin| is_usable(bin));
                usable.min_by(|a, b| distance(a).total_cmp(&distance(b)))
            };
            let at_offset = |offset: usize| &self.filled[offset * n_energies..][..n_energies];
            let offset = nearest(0, offset_deg, &|offset| at_offset(offset).contains(&true))?;
            let cell = offset * n_energies + nearest(1, tev, &|energy| at_offset(offset)[energy])?;
            Some(Stencil::of_cell(cell, Coverage::Empty))
        })
    }

    /// Whether a coordinate is in a bin, or on its edge as far as single precision and a typed
    /// number tell. The only bin of an axis holds whatever the axis does.
    pub fn bin_holds(&self, axis: usize, bin: usize, coord: f64) -> bool {
        let axis = &self.axes[axis];
        axis.nbin() == 1
            || axis.coord_to_pix(coord).is_some_and(|pix| (pix - bin as f64).abs() <= 0.502)
    }

    /// Up to 61 filled cells from all over the table.
    pub fn sample_of_filled(&self) -> impl Iterator<Item = usize> {
        let filled = || (0..self.filled.len()).filter(|&cell| self.filled[cell]);
        filled().step_by(filled().count() / 61 + 1)
    }

    /// Marks the rows of a table of densities that hold nothing, or that lack part of their bulk.
    /// Values that are not finite become 0.
    pub fn find_empty_rows(&mut self) {
        let len = self.axes[2].nbin();
        vectorized!({
            for (row, filled) in self.values.chunks_mut(len).zip(&mut self.filled) {
                let (mut is_finite, mut has_events) = (true, false);
                for value in row.iter() {
                    is_finite &= value.is_finite();
                    has_events |= *value > 0.0;
                }
                *filled = if is_finite { has_events } else { mend_row(row) };
            }
        });
    }
}

/// Clears a row's values that are not finite, and says whether they lay only in its far tails.
#[cold]
fn mend_row(row: &mut [f32]) -> bool {
    let peak = row.iter().copied().filter(|value| value.is_finite()).fold(0.0, f32::max);
    let is_beside_bulk = |a: f32, b: f32| !a.is_finite() && b.is_finite() && b > 0.01 * peak;
    let lacks_bulk = row
        .windows(2)
        .any(|pair| is_beside_bulk(pair[0], pair[1]) || is_beside_bulk(pair[1], pair[0]));
    row.iter_mut().filter(|value| lacks_bulk || !value.is_finite()).for_each(|value| *value = 0.0);
    peak > 0.0 && !lacks_bulk
}
