//! Templates and very large shapes, read off at fixed places.

use super::deposit::Deposit;
use super::window::{Window, wraps};

use crate::geometry::sky::{Frame, Vector};
use crate::map::{Geom, WcsGeom};
use crate::model::SpatialModel;
use crate::{Angle, Energy};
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

/// Adds `weight` times the flux in each cell of the fine grid, from `n_samples²` places in it.
///
/// There is a plane for each of the energies. False outside the model's domain.
pub(super) fn add_samples(
    deposit: &mut Deposit,
    geom: &WcsGeom,
    model: &SpatialModel,
    (values, weight): (&[f64], f64),
    energies: &[Option<Energy>],
    n_samples: usize,
) -> bool {
    let (step, width, window) =
        (deposit.oversampling as f64, deposit.width(), deposit.window.clone());
    let offsets: Vec<f64> = (0..n_samples)
        .map(|sample| ((sample as f64 + 0.5) / n_samples as f64 - 0.5) / step)
        .collect();
    let turn = wraps(geom).then_some(geom.npix()[0] as f64);
    let share = weight / (step * n_samples as f64).powi(2);

    let row_of = |row: usize| {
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

        let (mut fluxes, mut brightness) =
            (vec![0.0; energies.len() * width], vec![0.0; cells.len()]);
        for (&energy, fluxes) in energies.iter().zip(fluxes.chunks_mut(width)) {
            model.brightness(values, &directions, energy, &mut brightness, None).then_some(())?;
            for (&(column, area), brightness) in cells.iter().zip(&brightness) {
                fluxes[column] += area * brightness;
            }
        }
        Some(fluxes)
    };
    let n_rows = window.height() * deposit.oversampling;
    let Some(rows) = (0..n_rows).into_par_iter().map(row_of).collect::<Option<Vec<_>>>() else {
        return false;
    };

    for (index, sums) in deposit.values.chunks_mut(width).enumerate() {
        let fluxes = &rows[index % n_rows][index / n_rows * width..];
        sums.iter_mut().zip(fluxes).for_each(|(sum, flux)| *sum += flux);
    }
    true
}

/// The unit vector at a place on an image, in another frame; NaN off the sky.
pub(crate) fn direction_in(geom: &WcsGeom, pix: [f64; 2], frame: Frame) -> Vector {
    let direction = geom.wcs().direction(pix);
    geom.frame().rotation_to(frame).map_or(direction, |turn| turn.apply(direction))
}
