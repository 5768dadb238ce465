//! A factor `k` on the `alpha` of a cube. Each cell is as one bin of an [`OffCoupling`].

use super::cells::{Cells, Row};
use super::entries::Entries;
use super::part::{Column, Part};
use crate::analysis::fit::{Evaluation, Local, OffCoupling, SeriesId};
use crate::analysis::stats::OnOff;

pub(super) struct OffScale {
    series: SeriesId,
    /// The energy bins of each row, with their shares in its factor.
    shares: Vec<Vec<(usize, f64)>>,
    /// The counts of each entry without a factor.
    nominal: Vec<OnOff>,
}

impl OffScale {
    /// Every cell has to be an entry, since an empty one is not linear in the factor.
    pub fn new(series: SeriesId, cells: &Cells, entries: &Entries) -> Self {
        let background = cells.cube.safe_background();
        let shares = |row: &Row| {
            let weight = |&bin: &usize| OffCoupling::weight(background[bin]);
            let total: f64 = row.bins.iter().map(weight).sum();
            row.bins.iter().map(|bin| (*bin, weight(bin) / total)).collect()
        };
        Self { series, shares: cells.rows.iter().map(shares).collect(), nominal: entries.on_off.clone() }
    }

    /// From a value for each energy bin to one for each row.
    fn in_rows(&self, values: &[f64]) -> Vec<f64> {
        let mean = |row: &Vec<(usize, f64)>| row.iter().map(|&(bin, share)| share * values[bin]).sum();
        self.shares.iter().map(mean).collect()
    }

    /// Gives the entries their counts at a point.
    pub fn update(&self, at: &Evaluation, entries: &mut Entries) -> Option<()> {
        let factors = self.in_rows(at.series(self.series).values());
        for (entry, nominal) in self.nominal.iter().enumerate() {
            entries.on_off[entry] = OffCoupling::scaled(nominal, factors[entries.rows[entry] as usize])?;
        }
        Some(())
    }

    /// Adds all derivatives that involve the factor. `derivatives` are those of the entries.
    pub fn add_derivatives<'p>(
        &self,
        at: &Evaluation,
        (entries, predicted): (&Entries, &[f64]),
        (slopes, curvatures): (&[f64], &[f64]),
        columns: impl Iterator<Item = (&'p Part<'p>, &'p Column)>,
        local: &mut Local,
    ) {
        let series = at.series(self.series);
        let factors = self.in_rows(series.values());

        // By `k` in each row: the slope, and the Gauss and the other part of the curvature. Then
        // those two parts of the mixed derivative by `k` and each entry's signal.
        let (mut slope, mut square) = (vec![0.0; factors.len()], vec![[0.0; 2]; factors.len()]);
        let mut mixed = Vec::with_capacity(entries.len());
        for (entry, counts) in entries.on_off.iter().enumerate() {
            let (row, background) = (entries.rows[entry] as usize, counts.profiled_background(predicted[entry]));
            let (g, c) = OffCoupling::on_curve(counts.n_on(), predicted[entry] + background);
            let stiffness = c * background * background + 2.0 * counts.n_off();
            let rate = background / factors[row];
            let pull = if stiffness > 0.0 { g * rate / stiffness } else { 0.0 };

            slope[row] += (slopes[entry] + 2.0) * rate;
            square[row][0] += curvatures[entry] * rate * rate;
            square[row][1] -= pull * rate * (2.0 * c * background + g);
            mixed.push([curvatures[entry] * rate, -pull * c * background]);
        }

        let own: Vec<_> = series.rates().map(|(position, rates)| (position, self.in_rows(rates))).collect();
        let mut add = |positions: [usize; 2], [gauss, bend]: [f64; 2], rate: f64| {
            local.gauss[positions] += gauss * rate;
            local.bend[positions] += if at.wants_bend() { bend * rate } else { 0.0 };
        };
        for (part, column) in columns.filter(|_| !own.is_empty()) {
            let mut sums = vec![[0.0; 2]; factors.len()];
            for (entry, rate) in part.reach.entries().zip(&column.rates) {
                let sum = &mut sums[entries.rows[entry] as usize];
                *sum = [0, 1].map(|kind| sum[kind] + mixed[entry][kind] * rate);
            }
            for (position, rates) in &own {
                for (&sum, &rate) in sums.iter().zip(rates) {
                    add([*position, column.position], sum, rate);
                    add([column.position, *position], sum, rate);
                }
            }
        }
        for (first, second) in own.iter().flat_map(|a| own.iter().map(move |b| (a, b))) {
            for (row, &square) in square.iter().enumerate() {
                add([first.0, second.0], square, first.1[row] * second.1[row]);
            }
        }

        let mut weights = vec![0.0; series.values().len()];
        for (shares, slope) in self.shares.iter().zip(&slope) {
            shares.iter().for_each(|&(bin, share)| weights[bin] += share * slope);
        }
        for (position, rates) in series.rates() {
            local.gradient[position] += super::sample::dot(&weights, rates);
        }
        series.add_bend(&weights, local);
    }
}
