//! The off counts that an on/off cube expects.

use super::cells::Cells;
use super::tiles::Tiles;
use crate::analysis::fit::Selection;
use crate::analysis::stats::CountsStatistic;
use crate::data::cube::{CubeBackground, CubeDataset, CubeMap};

/// Where off counts are sparse, each bin has its share of those in its tile. `None` if the
/// background is known.
pub(crate) fn smooth_off_counts(cube: &CubeDataset) -> Option<CubeMap> {
    let CubeBackground::OnOff { n_off, .. } = cube.background() else { return None };
    let (cells, mut smooth) = (Cells::new(cube, Selection::default()), n_off.clone());
    for row in &cells.rows {
        let pixels = (0..cube.n_pixels()).filter(|&pixel| cells.masks[row.mask][pixel]);
        let image: Vec<_> = pixels.filter_map(|at| Some((at, cells.on_off(row, at)?))).collect();
        let tiles = Tiles::new(cube.geom().npix(), image.iter().map(|(at, cell)| (*at, cell.0)));
        let pooled = image.iter().filter_map(|&(at, cell)| Some((at, tiles.pooling(at)?, cell)));

        let mut sums = vec![(0.0, 0.0); tiles.len()];
        for (_, tile, (counts, acceptance)) in pooled.clone() {
            sums[tile] = (sums[tile].0 + counts.background(), sums[tile].1 + acceptance);
        }
        for (pixel, tile, (counts, acceptance)) in pooled.filter(|it| sums[it.1].1 > 0.0) {
            let background = sums[tile].0 * acceptance / sums[tile].1;
            let bin = row.bins[0] * cube.n_pixels() + pixel;
            smooth.as_slice_mut()[bin] = (background / counts.alpha()) as f32;
        }
    }
    Some(smooth)
}
