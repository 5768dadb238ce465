//! A cube with its predicted counts, for flux points.

use super::cells::{Cells, Row};
use super::tiles::TileMembers;
use crate::Result;
use crate::analysis::fit::{Band, Folded, Selection};
use crate::analysis::stats::{CountsStatistic, KnownBackground, cash};
use crate::core::flux::Counts;
use crate::data::cube::{CubeDataset, Prediction};
use crate::map::{Map, WcsGeom};
use crate::model::Models;
use std::borrow::Cow;

pub(crate) struct FoldedCube<'a> {
    cube: Cow<'a, CubeDataset>,
    /// The counts of the source whose flux is sought.
    signal: Map<WcsGeom, f64>,
    others: Prediction,
}

/// Sums over the cells that the source does not reach.
#[derive(Default)]
struct Rest {
    n_cells: usize,
    counts: f64,
    predicted: f64,
    stat: f64,
}

impl<'a> FoldedCube<'a> {
    pub fn new(cube: &'a CubeDataset, models: &Models, source: usize) -> Result<Self> {
        let signal = || {
            let (model, mut signal) =
                (&models.sources()[source], Map::from_geom(cube.geom().clone())?);
            if model.applies_to(cube.name()) {
                cube.footprint_among(model, models)?.add_to(&mut signal);
            }
            Ok::<_, crate::Error>(signal)
        };
        let (signal, others) = rayon::join(signal, || cube.predict_without(models, Some(source)));
        Ok(Self {
            cube: cube.with_calibrated_background(models)?,
            signal: signal?,
            others: others?,
        })
    }
}

impl Folded for FoldedCube<'_> {
    fn band(&self, selection: Selection) -> Result<Band> {
        let cells = Cells::new(&self.cube, selection);
        let (mut band, mut rest) = (Band::default(), Rest::default());
        let mut unexplained: Vec<(&Row, usize)> = Vec::new();
        for row in &cells.rows {
            // The signal and the other sources' counts of each cell that is a member of a pool.
            let (mut tiles, mut pooled) = (row.empty_tiles(), Vec::new());
            let pixels = cells.masks[row.mask].iter().enumerate().filter(|(_, is_used)| **is_used);
            for (pixel, _) in pixels {
                let [signal, other, background] =
                    [&self.signal, self.others.signal(), self.others.background()]
                        .map(|map| cells.sum(map.as_slice(), row, pixel));
                let (n_on, on_off) = (cells.n_on(row, pixel), cells.on_off(row, pixel));
                if let Some((counts, acceptance)) = on_off
                    && let Some(tile) = row.tile_of(pixel, acceptance)
                {
                    if n_on == 0.0 && signal == 0.0 && other >= 0.0 {
                        tiles[tile].push_empty(counts, acceptance);
                        band.add_rest(1, 0.0, other, 2.0 * other);
                    } else {
                        tiles[tile].push(pooled.len(), counts, acceptance);
                        pooled.push((signal, other));
                    }
                    continue;
                }

                let on_off = on_off.map(|(counts, _)| counts);
                if signal != 0.0 {
                    let known = || KnownBackground::new(n_on, background).map(Counts::from);
                    band.push(
                        on_off.map_or_else(known, |counts| Ok(counts.into()))?,
                        signal,
                        other,
                    );
                    continue;
                }

                let (predicted, stat) = match on_off {
                    Some(counts) => (other + counts.profiled_background(other), counts.stat(other)),
                    None => {
                        let predicted = (other + background).max(0.0);
                        (predicted, cash(n_on, predicted).unwrap_or(f64::INFINITY))
                    }
                };
                unexplained.extend((!stat.is_finite()).then_some((row, pixel)));
                rest.n_cells += 1;
                rest.counts += n_on;
                rest.predicted += predicted;
                rest.stat += stat;
            }
            for pool in tiles.into_iter().filter_map(TileMembers::into_pool) {
                band.push_pool(pool, |slot| pooled.get(slot).copied().unwrap_or_default())?;
            }
        }
        if let Some(&(row, pixel)) = unexplained.first() {
            return Err(cells.unexplained(unexplained.len(), row, pixel));
        }
        band.add_rest(rest.n_cells, rest.counts, rest.predicted, rest.stat);
        Ok(band)
    }
}
