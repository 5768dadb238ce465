//! The excess and the significance of datasets, each and in all.

use super::spectrum::counts_column;
use super::{Background, SpectrumDataset};
use crate::Result;
use crate::files::table::{Column, Table};
use gammakit_core::stats::{CountsStatistic, KnownBackground, OffSum, OnOff};

/// A line for each dataset, summed over its safe bins, and one for their total.
///
/// It is Gammapy's `info_table`. It keeps a few numbers of each dataset, so any number may be added.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    is_on_off: bool,
    rows: Vec<(String, SafeTotals)>,
}

/// Bins and datasets add alike.
#[derive(Clone, Copy, Debug, Default)]
struct SafeTotals {
    livetime: f64,
    n_on: f64,
    background: f64,
    off: OffSum,
    /// Where the safe range starts, in TeV; the lowest of its parts.
    e_min: Option<f64>,
}

impl Summary {
    /// No lines yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a dataset, which must have the same kind of background as the others.
    ///
    /// It shares the line of the one before it if they have one name, as a run's time bins do. As
    /// in a [`Stack`](super::Stack), one without a safe bin adds no live time.
    pub fn add(&mut self, dataset: &SpectrumDataset) -> Result<()> {
        let is_on_off = matches!(dataset.background, Background::OnOff { .. });
        if !self.rows.is_empty() && is_on_off != self.is_on_off {
            return Err(error!(
                Mismatch,
                "dataset {} has another kind of background than those before it", dataset.name
            )
            .with_remedy("sum each kind by itself"));
        }
        self.is_on_off = is_on_off;
        match self.rows.last_mut() {
            Some((name, sums)) if *name == dataset.name => sums.add(SafeTotals::of(dataset)),
            _ => self.rows.push((dataset.name.clone(), SafeTotals::of(dataset))),
        }
        Ok(())
    }

    /// The columns `name`, `livetime`, `n_on`, for on/off data `n_off` and `alpha`, then
    /// `background`, `excess`, `sqrt_ts`, and `e_min` where the safe range starts. The last row is named `total`.
    pub fn to_table(&self) -> Table {
        let mut total = SafeTotals::default();
        self.rows.iter().for_each(|(_, sums)| total.add(*sums));
        let names = self.rows.iter().map(|(name, _)| name.as_str()).chain(["total"]);
        let each = |value: &dyn Fn(&SafeTotals) -> f64| -> Vec<f64> {
            self.rows.iter().map(|(_, sums)| sums).chain([&total]).map(value).collect()
        };
        let mut columns = vec![
            Column::new("name", names.collect::<Vec<_>>()),
            Column::new("livetime", each(&|sums| sums.livetime)).with_unit("s"),
            counts_column("n_on", &each(&|sums| sums.n_on)),
        ];
        if self.is_on_off {
            columns.push(counts_column("n_off", &each(&|sums| sums.off.n_off)));
            columns.push(Column::new("alpha", each(&|sums| sums.off.alpha().unwrap_or(f64::NAN))));
        }
        columns.extend([
            Column::new("background", each(&|sums| sums.background)),
            Column::new("excess", each(&|sums| sums.n_on - sums.background)),
            Column::new("sqrt_ts", each(&|sums| sums.sqrt_ts(self.is_on_off).unwrap_or(f64::NAN))),
            Column::new("e_min", each(&|sums| sums.e_min.unwrap_or(f64::NAN))).with_unit("TeV"),
        ]);
        Table::of(columns)
    }
}

impl SafeTotals {
    fn of(dataset: &SpectrumDataset) -> Self {
        let safe_sum = |values: &[f64]| -> f64 {
            let safe = values.iter().zip(&dataset.mask_safe).filter(|(_, safe)| **safe);
            safe.fold(0.0, |sum, (value, _)| sum + value)
        };
        let is_used = dataset.mask_safe.contains(&true);
        let mut sums = Self {
            livetime: if is_used { dataset.livetime.seconds() } else { 0.0 },
            n_on: safe_sum(&dataset.counts),
            background: safe_sum(&dataset.background.counts()),
            e_min: dataset.energy_range_safe().map(|(low, _)| low.tev()),
            ..Self::default()
        };
        if let Background::OnOff { n_off, alpha } = &dataset.background {
            let safe = (0..n_off.len()).filter(|&bin| dataset.mask_safe[bin]);
            let off = |bin: usize| {
                OffSum::with_acceptance(n_off[bin], alpha[bin], dataset.acceptance[bin])
            };
            sums.off = safe.map(off).sum();
        }
        sums
    }

    fn add(&mut self, other: Self) {
        self.livetime += other.livetime;
        self.n_on += other.n_on;
        self.background += other.background;
        self.off += other.off;
        self.e_min = self.e_min.into_iter().chain(other.e_min).reduce(f64::min);
    }

    fn sqrt_ts(&self, is_on_off: bool) -> Option<f64> {
        if self.livetime == 0.0 {
            None
        } else if is_on_off {
            Some(OnOff::new(self.n_on, self.off.n_off, self.off.alpha()?).ok()?.sqrt_ts())
        } else {
            Some(KnownBackground::new(self.n_on, self.background).ok()?.sqrt_ts())
        }
    }
}
