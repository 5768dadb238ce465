//! Templates and very large shapes, in the cells of the fine grid.

use super::deposit::Deposit;
use super::window::{Window, wraps};
use crate::Angle;
use crate::geometry::sky::{Frame, Vector};
use crate::map::{Geom, WcsGeom};
use crate::model::SpatialModel;
use rayon::prelude::*;

/// The pixels that a shape covers at these values; the whole image and its surroundings if in doubt.
pub(super) fn covered(
    geom: &WcsGeom,
    model: &SpatialModel,
    values: &[f64],
    margin: usize,
) -> Window {
    const N_POINTS: usize = 64;
    let everything = Window::whole(geom).grown(margin);
    let (Some(center), Some(radius)) = (model.position_at(values), model.evaluation_radius(values))
    else {
        return everything;
    };
    let rim = (0..N_POINTS).map(|point| {
        let angle = Angle::from_deg(360.0 * point as f64 / N_POINTS as f64);
        geom.pix_at(center.offset_by(angle, radius * 1.01))
    });
    let Some(rim) = rim.collect::<Option<Vec<_>>>().filter(|_| radius.deg() < 30.0) else {
        return everything;
    };
    // A rim around a pole, or across the seam, does not enclose what is inside it.
    let window = Window::holding(rim).grown(2);
    let half_turn = geom.wcs().period().map_or(f64::INFINITY, |[x, y]| 0.5 * x.hypot(y));
    if window.width() as f64 > half_turn { everything } else { window.on(geom, margin) }
}

/// Adds `weight` times the planes of flux that a template has on the cells of the fine grid.
pub(super) fn add_template(
    deposit: &mut Deposit,
    geom: &WcsGeom,
    weight: f64,
    fluxes_on: impl FnOnce(&WcsGeom) -> Option<Vec<f64>>,
) -> Option<()> {
    let (window, step, width) = (&deposit.window, deposit.oversampling, deposit.width());
    let cell = 1.0 / step as f64;
    let corner = [window.columns.start, window.rows.start].map(|first| first as f64 - 0.5 * cell);
    // Columns beyond a full turn repeat the first.
    let n_columns = if wraps(geom) { width.min(geom.npix()[0] * step) } else { width };
    let wcs = geom.wcs().regridded(corner, [cell; 2]).ok()?;
    let fluxes = fluxes_on(&WcsGeom::new(wcs, [n_columns, window.height() * step]).ok()?)?;

    for (sums, row) in deposit.values.chunks_mut(width).zip(fluxes.chunks(n_columns)) {
        sums.iter_mut().zip(row.iter().cycle()).for_each(|(sum, flux)| *sum += weight * flux);
    }
    Some(())
}

/// Adds `weight` times a formula's flux in each cell of the fine grid, from `n_samples²` places in
/// it. `None` outside its domain.
pub(super) fn add_samples(
    deposit: &mut Deposit,
    geom: &WcsGeom,
    model: &SpatialModel,
    (values, weight): (&[f64], f64),
    n_samples: usize,
) -> Option<()> {
    let (step, width, window) =
        (deposit.oversampling as f64, deposit.width(), deposit.window.clone());
    let offsets: Vec<f64> = (0..n_samples)
        .map(|sample| ((sample as f64 + 0.5) / n_samples as f64 - 0.5) / step)
        .collect();
    let turn = wraps(geom).then_some(geom.npix()[0] as f64);
    let share = weight / (step * n_samples as f64).powi(2);

    let add_row = |(row, sums): (usize, &mut [f64])| {
        let y = window.rows.start as f64 + row as f64 / step;
        let (mut directions, mut cells) = (Vec::new(), Vec::new());
        for column in 0..width {
            let x = window.columns.start as f64 + column as f64 / step;
            let x = turn.map_or(x, |turn| (x + 0.5).rem_euclid(turn) - 0.5);
            let area = share * geom.wcs().solid_angle([x, y]);
            for (dx, dy) in offsets.iter().flat_map(|dy| offsets.iter().map(move |dx| (dx, dy))) {
                let direction = direction_in(geom, [x + dx, y + dy], model.frame());
                if (area + direction[0]).is_finite() {
                    directions.push(direction);
                    cells.push((column, area));
                }
            }
        }

        let mut brightness = vec![0.0; cells.len()];
        model.brightness(values, &directions, None, &mut brightness, None).then_some(())?;
        for (&(column, area), brightness) in cells.iter().zip(&brightness) {
            sums[column] += area * brightness;
        }
        Some(())
    };
    deposit.values.par_chunks_mut(width).enumerate().panic_fuse().try_for_each(add_row)
}

/// The unit vector at a place on an image, in another frame; NaN off the sky.
pub(crate) fn direction_in(geom: &WcsGeom, pix: [f64; 2], frame: Frame) -> Vector {
    let direction = geom.wcs().direction(pix);
    geom.frame().rotation_to(frame).map_or(direction, |turn| turn.apply(direction))
}
