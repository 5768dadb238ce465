//! Lines of equal value on a grid, by marching squares.

use super::canvas::Point;

/// The pieces of one level's line, in grid coordinates, each followed by a point that is NaN. The
/// values are in rows of `width`. A cell with an unknown corner has no line.
pub(super) fn contour(values: &[f64], width: usize, level: f64) -> Vec<Point> {
    const CORNERS: [(usize, usize); 4] = [(0, 0), (1, 0), (1, 1), (0, 1)];
    let mut points = Vec::new();
    for y in 0..(values.len() / width.max(1)).saturating_sub(1) {
        for x in 0..width - 1 {
            let heights = CORNERS.map(|(dx, dy)| values[(y + dy) * width + x + dx] - level);
            if !heights.iter().all(|height| height.is_finite()) {
                continue;
            }
            let crossing = |from: usize| {
                let to = (from + 1) % 4;
                let part = heights[from] / (heights[from] - heights[to]);
                let along = |origin: usize, from: usize, to: usize| {
                    (origin + from) as f64 + part * (to as f64 - from as f64)
                };
                let (start, end) = (CORNERS[from], CORNERS[to]);
                ((heights[from] > 0.0) != (heights[to] > 0.0))
                    .then(|| (along(x, start.0, end.0), along(y, start.1, end.1)))
            };
            let mut crossings: Vec<Point> = (0..4).filter_map(crossing).collect();
            // At a saddle, the cell's mean says which pair of opposite corners is joined.
            if crossings.len() == 4 && (heights.iter().sum::<f64>() > 0.0) != (heights[0] > 0.0) {
                crossings.rotate_left(1);
            }
            for ends in crossings.chunks_exact(2) {
                points.extend([ends[0], ends[1], (f64::NAN, f64::NAN)]);
            }
        }
    }
    points
}

#[cfg(test)]
mod tests {
    use super::contour;

    #[test]
    fn a_cone_has_a_circle() {
        let height = |index: usize| ((index % 41) as f64 - 20.0).hypot((index / 41) as f64 - 20.0);
        let points = contour(&(0..41 * 41).map(height).collect::<Vec<_>>(), 41, 12.3);
        let length: f64 = points.chunks(3).map(|p| (p[0].0 - p[1].0).hypot(p[0].1 - p[1].1)).sum();
        assert!((length / (std::f64::consts::TAU * 12.3) - 1.0).abs() < 2e-3);
        assert!(
            points.chunks(3).all(|p| ((p[0].0 - 20.0).hypot(p[0].1 - 20.0) - 12.3).abs() < 0.02)
        );
    }
}
