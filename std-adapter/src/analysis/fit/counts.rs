//! The counts in each energy bin beside those that the models predict.

use super::{Input, Pool, Selection};
use crate::Result;
use crate::analysis::stats::{CountsStatistic, KnownBackground};
use crate::files::table::{Column, Meta, Table};
use crate::geometry::axis::EnergyAxis;
use crate::model::Models;
use std::collections::HashMap;

/// The fitted bins of spectra and cubes with the counts that the models predict in them.
///
/// A cube is summed inside its masks, and datasets with the same energy bins are summed. A
/// background from off counts is `alpha × n_off`, whose scatter is part of a residual's σ. A bin
/// that is pooled has its share of the pool's.
#[derive(Clone, Debug)]
pub struct FoldedCounts {
    #[cfg_attr(not(feature = "plot"), expect(dead_code, reason = "only its figure reads it"))]
    pub(crate) source: String,
    pub(crate) groups: Vec<Group>,
}

/// The datasets that share one energy axis.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    names: Vec<String>,
    axis: EnergyAxis,
    sums: Vec<Option<BinCounts>>,
}

/// What was counted and what is predicted in one energy bin of a group.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BinCounts {
    pub counts: f64,
    pub npred: f64,
    pub signal: f64,
    /// Of the counts less the prediction.
    pub variance: f64,
}

impl BinCounts {
    /// In σ: the root of the Poisson deviance, which unlike `(n − μ) / √μ` holds for a few counts,
    /// shrunk for the scatter of the background.
    pub fn residual(&self) -> f64 {
        let poisson = KnownBackground::new(self.counts, self.npred);
        poisson.map_or(f64::NAN, |poisson| poisson.sqrt_ts() * (self.npred / self.variance).sqrt())
    }
}

impl Group {
    pub fn label(&self) -> String {
        match &self.names[..] {
            [name] => name.clone(),
            names => format!("{} and {} more", names[0], names.len() - 1),
        }
    }

    /// The edges in TeV and the sums of each bin that was fitted.
    pub fn bins(&self) -> impl Iterator<Item = ([f64; 2], BinCounts)> + Clone {
        let bins = self.axis.edges_tev().windows(2).zip(&self.sums);
        bins.filter_map(|(edges, sums)| Some(([edges[0], edges[1]], (*sums)?)))
    }
}

impl FoldedCounts {
    pub(super) fn new(
        parts: &[(Input, Selection)],
        pools: &[Pool],
        models: &Models,
        source: usize,
    ) -> Result<Self> {
        let mut spread = HashMap::new();
        for pool in pools {
            for member in &pool.members {
                spread.insert((member.dataset, member.slot), pool.spread(member)?);
            }
        }

        let mut groups: Vec<Group> = Vec::new();
        for (dataset, (input, selection)) in parts.iter().enumerate() {
            let Some(axis) = input.data.energy_axis() else { continue };
            let folded = input.data.fold(models, source).map_err(|error| input.located(error))?;
            let is_alike = |group: &Group| group.axis.axis_tev().is_close(axis.axis_tev());
            let at = groups.iter().position(is_alike).unwrap_or(groups.len());
            if at == groups.len() {
                let sums = vec![None; axis.nbin()];
                groups.push(Group { names: Vec::new(), axis: axis.clone(), sums });
            }

            groups[at].names.push(input.data.name().to_owned());
            let (selected, mut slot) = (selection.bins(axis), 0);
            for (bin, edges) in axis.bins().enumerate().filter(|(bin, _)| selected.contains(bin)) {
                let mut band =
                    folded.band(Selection { energy_range: Some(edges), ..*selection })?;
                if !band.is_empty() {
                    if let Some(&counts) = spread.get(&(dataset, slot)) {
                        band.pool(0, counts);
                    }
                    slot += 1;
                    let sums = groups[at].sums[bin].get_or_insert_default();
                    let (npred, variance) = band.expectation();
                    sums.counts += band.counts();
                    sums.signal += band.signal();
                    sums.npred += npred;
                    sums.variance += variance;
                }
            }
        }

        groups.retain(|group| group.bins().next().is_some());
        if groups.is_empty() {
            return Err(error!(Missing, "no fitted bin holds counts")
                .with_remedy("fit a spectrum or a cube"));
        }
        Ok(Self { source: models.sources()[source].name().to_owned(), groups })
    }

    /// A row for each bin: `e_min e_max counts npred`, the one source's `npred_signal`, the
    /// `residual` in σ, and `datasets`.
    pub fn to_table(&self) -> Table {
        let column = |name: &str, cell: fn(([f64; 2], BinCounts)) -> f64| {
            Column::new(
                name,
                self.groups.iter().flat_map(Group::bins).map(cell).collect::<Vec<_>>(),
            )
        };
        let labels = self.groups.iter().flat_map(|group| group.bins().map(|_| group.label()));
        Table::of([
            column("e_min", |(edges, _)| edges[0]).with_unit("TeV"),
            column("e_max", |(edges, _)| edges[1]).with_unit("TeV"),
            column("counts", |(_, sums)| sums.counts),
            column("npred", |(_, sums)| sums.npred),
            column("npred_signal", |(_, sums)| sums.signal),
            column("residual", |(_, sums)| sums.residual()),
            Column::new("datasets", labels.collect::<Vec<_>>()),
        ])
        .with_meta(Meta::new().with("EXTNAME", "COUNTS"))
    }
}
