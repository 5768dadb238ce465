//! Changing the order of a table's axes in memory.

use crate::base::memory::zeroed_to_fill;

/// Changes the order of the axes; both orders list them with the last fastest.
pub(super) fn reorder(
    mut values: Vec<f32>,
    lengths: &[usize],
    from: &[usize],
    to: &[usize],
) -> Vec<f32> {
    if from == to {
        return values;
    }
    // Slabs along a shared slowest axis are turned in place, which halves a large table's memory.
    let shared = usize::from(from[0] == to[0]);
    let (from, to) = (&from[shared..], &to[shared..]);
    let stride = |axis: usize| {
        from.iter()
            .rev()
            .take_while(|&&faster| faster != axis)
            .map(|&faster| lengths[faster])
            .product::<usize>()
    };
    let [slow, middle, fast] = [3, 2, 1].map(|back| {
        to.len().checked_sub(back).map_or((1, 0), |at| (lengths[to[at]], stride(to[at])))
    });
    // Mapping its pages one fault at a time would cost more than the turning.
    let mut old = zeroed_to_fill(slow.0 * middle.0 * fast.0);
    for slab in values.chunks_mut(old.len()) {
        old.copy_from_slice(slab);
        if slow.0 == 1 && middle.1 == 1 {
            transpose(&old, slab, middle.0, fast.0);
            continue;
        }
        for (index, row) in slab.chunks_mut(fast.0).enumerate() {
            let start = index / middle.0 * slow.1 + index % middle.0 * middle.1;
            row.iter_mut()
                .zip(old[start..].chunks(fast.1))
                .for_each(|(value, stored)| *value = stored[0]);
        }
    }
    values
}

/// Fills `n_rows` rows of `len` values from their transpose, in squares that stay in registers.
fn transpose(old: &[f32], new: &mut [f32], n_rows: usize, len: usize) {
    const SIDE: usize = 4;
    let whole = |count: usize| count - count % SIDE;
    for row in (0..whole(n_rows)).step_by(SIDE) {
        for column in (0..whole(len)).step_by(SIDE) {
            let line = |step: usize| {
                let line = &old[(column + step) * n_rows + row..][..SIDE];
                [line[0], line[1], line[2], line[3]]
            };
            let square = [line(0), line(1), line(2), line(3)];
            for step in 0..SIDE {
                let turned = [square[0][step], square[1][step], square[2][step], square[3][step]];
                new[(row + step) * len + column..][..SIDE].copy_from_slice(&turned);
            }
        }
    }
    for row in 0..n_rows {
        let first_left = if row < whole(n_rows) { whole(len) } else { 0 };
        (first_left..len).for_each(|column| new[row * len + column] = old[column * n_rows + row]);
    }
}
