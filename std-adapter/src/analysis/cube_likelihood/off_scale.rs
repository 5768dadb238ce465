//! A factor on the `alpha` of a cube, which is the same in all cells of a row.

use super::cells::{Cells, Row};
use super::entries::Entries;
use super::on_off::{Couplings, fitted};
use super::part::{Column, Part};
use super::sample::dot;
use crate::analysis::fit::{Evaluation, Local, Member, OffCoupling, Pool, SeriesId};

pub(super) struct OffScale {
    series: SeriesId,
    /// The energy bins of each row, with their shares in its factor.
    shares: Vec<Vec<(usize, f64)>>,
    /// Each pool without a factor, and its row.
    nominal: Vec<(Pool, usize)>,
    /// Those that the rows of the entries have now.
    factors: Vec<f64>,
}

impl OffScale {
    /// Every cell has to be an entry, since an empty one is not linear in the factor. Those with a
    /// background of their own become pools of one.
    pub fn new(series: SeriesId, cells: &Cells, entries: &mut Entries) -> Option<Self> {
        let background = cells.cube.safe_background();
        let shares = |row: &Row| {
            let weight = |&bin: &usize| OffCoupling::weight(background[bin]);
            let total: f64 = row.bins.iter().map(weight).sum();
            row.bins.iter().map(|bin| (*bin, weight(bin) / total)).collect()
        };

        let on_off = entries.on_off.as_mut()?;
        let alone =
            |(slot, counts)| Pool::new(vec![Member { dataset: 0, slot, counts, share: 1.0 }]);
        on_off.pools.extend(on_off.alone.drain(..).map(alone));
        let with_row = |pool: &Pool| (pool.clone(), entries.rows[pool.members[0].slot] as usize);
        Some(Self {
            series,
            shares: cells.rows.iter().map(shares).collect(),
            nominal: on_off.pools.iter().map(with_row).collect(),
            factors: vec![1.0; cells.rows.len()],
        })
    }

    /// From a value for each energy bin to one for each row.
    fn in_rows(&self, values: &[f64]) -> Vec<f64> {
        let mean =
            |row: &Vec<(usize, f64)>| row.iter().map(|&(bin, share)| share * values[bin]).sum();
        self.shares.iter().map(mean).collect()
    }

    /// Gives the entries their `alpha` at a point.
    pub fn update(&mut self, at: &Evaluation, entries: &mut Entries) -> Option<()> {
        let factors = self.in_rows(at.series(self.series).values());
        if factors != self.factors {
            let scaled = self.nominal.iter().map(|(pool, row)| pool.scaled(|_| factors[*row]));
            entries.on_off.as_mut()?.pools = scaled.collect::<Option<_>>()?;
            self.factors = factors;
        }
        Some(())
    }

    /// Adds all derivatives that involve the factor.
    pub fn add_derivatives<'p>(
        &self,
        at: &Evaluation,
        (entries, predicted): (&Entries, &[f64]),
        couplings: &Couplings,
        columns: impl Iterator<Item = (&'p Part<'p>, &'p Column)>,
        local: &mut Local,
    ) {
        let series = at.series(self.series);
        let own: Vec<_> =
            series.rates().map(|(position, rates)| (position, self.in_rows(rates))).collect();
        let Some(on_off) = entries.on_off.as_ref().filter(|_| !own.is_empty()) else { return };

        // By the factor of each row. A second derivative is its Gauss part and its whole.
        let n_rows = self.factors.len();
        let (mut slopes, mut curvatures) = (vec![0.0; n_rows], vec![[0.0; 2]; n_rows]);
        let mut pulls = Vec::with_capacity(self.nominal.len());
        for (index, (pool, &(_, row))) in on_off.pools.iter().zip(&self.nominal).enumerate() {
            let by_log = fitted(pool, predicted).by_log_alpha(couplings.stiffness(index));
            let factor = self.factors[row];
            slopes[row] += by_log.slope / factor;
            curvatures[row][0] += by_log.curvature[0] / (factor * factor);
            curvatures[row][1] += (by_log.curvature[1] - by_log.slope) / (factor * factor);
            pulls.push((row, by_log.pull.map(|pull| pull / factor)));
        }

        let mut add = |positions: [usize; 2], [gauss, whole]: [f64; 2], rate: f64| {
            local.gauss[positions] += gauss * rate;
            local.bend[positions] += if at.wants_bend() { (whole - gauss) * rate } else { 0.0 };
        };
        for (part, column) in columns {
            let mut mixed = vec![[0.0; 2]; n_rows];
            let coupled = couplings.of(part.reach.entries(), &column.rates);
            for (&(row, pull), following) in pulls.iter().zip(coupled.following()) {
                mixed[row] = [0, 1].map(|kind| mixed[row][kind] + pull[kind] * following);
            }
            for (position, rates) in &own {
                for (&mixed, &rate) in mixed.iter().zip(rates) {
                    add([*position, column.position], mixed, rate);
                    add([column.position, *position], mixed, rate);
                }
            }
        }
        for (first, second) in own.iter().flat_map(|a| own.iter().map(move |b| (a, b))) {
            for (row, &curvature) in curvatures.iter().enumerate() {
                add([first.0, second.0], curvature, first.1[row] * second.1[row]);
            }
        }

        let mut weights = vec![0.0; series.values().len()];
        for (shares, slope) in self.shares.iter().zip(&slopes) {
            shares.iter().for_each(|&(bin, share)| weights[bin] += share * slope);
        }
        for (position, rates) in series.rates() {
            local.gradient[position] += dot(&weights, rates);
        }
        series.add_bend(&weights, local);
    }
}
