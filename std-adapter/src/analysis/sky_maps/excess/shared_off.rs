//! Whether a cube's pixels share their off counts, as those of a ring background do.
//!
//! No file says so, but the counts do: the squared difference of two independent Poisson numbers is
//! on average at least their sum, while that of two neighbouring rings is a small part of it.

use super::super::inputs::CubeInput;
use crate::data::cube::CubeBackground;

pub(super) fn shares_off_counts(input: &CubeInput<'_>) -> bool {
    let CubeBackground::OnOff { n_off, .. } = input.cube.background() else { return false };
    let width = input.cube.geom().npix()[0];
    let (mut sums, mut squares, mut variance) = (0.0, 0.0, 0.0);
    for (row, mask) in n_off.as_slice().chunks(width).zip(input.mask.as_slice().chunks(width)) {
        for (pair, _) in row.windows(2).zip(mask.windows(2)).filter(|(_, mask)| mask[0] && mask[1])
        {
            let (left, right) = (f64::from(pair[0]), f64::from(pair[1]));
            sums += left + right;
            squares += (left - right).powi(2);
            variance += 3.0 * (left + right) * (left + right - 1.0);
        }
    }
    // Expected counts are smooth too, but they are constant or not whole.
    let are_drawn = || squares > 0.0 && n_off.as_slice().iter().all(|counts| counts.fract() == 0.0);
    squares < 0.8 * sums && sums - squares > 5.0 * variance.sqrt() && are_drawn()
}
