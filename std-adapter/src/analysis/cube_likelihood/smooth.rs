//! The off counts that an on/off cube expects.

use super::cells::Cells;
use crate::analysis::fit::Selection;
use crate::analysis::stats::CountsStatistic;
use crate::data::cube::{CubeBackground, CubeDataset, CubeMap};

/// Where off counts are sparse, each bin has its share of those around it. `None` if the background
/// is known.
pub(crate) fn smooth_off_counts(cube: &CubeDataset) -> Option<CubeMap> {
    let CubeBackground::OnOff { n_off, alpha, .. } = cube.background() else { return None };
    let cells = Cells::new(cube, Selection { is_pooled: true, ..Selection::default() });
    let mut smooth = n_off.clone();
    for row in &cells.rows {
        for pixel in (0..cube.n_pixels()).filter(|&pixel| cells.masks[row.mask][pixel]) {
            let bin = row.bins[0] * cube.n_pixels() + pixel;
            if let Some(counts) = cells.on_off(row, pixel) {
                smooth.as_slice_mut()[bin] = counts.background() as f32 / alpha.as_slice()[bin];
            }
        }
    }
    Some(smooth)
}
