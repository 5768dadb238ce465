//! Laying a spatial model on the fine grid.

use super::component::Term;
use super::deposit::{Deposit, SPLINE_VARIANCE};
use super::kernel::{FineGrid, Metric};
use super::rings::Rings;
use super::sampled::{add_samples, add_template, covered};
use super::window::Window;
use crate::Angle;
use crate::data::cube::sky_table::{nearest_pixel, pix_of};
use crate::geometry::axis::EnergyAxis;
use crate::geometry::sky::{SkyCoord, Vector};
use crate::map::{Geom, WcsGeom};
use crate::model::SpatialModel;

/// The most nodes along a side of the fine grid, beyond which it is not oversampled.
const MOST_NODES: f64 = 768.0;

/// The most samples along a side of a shape, however fine its structure.
const MOST_SAMPLES: f64 = 3072.0;
/// The pixels around the image that are sampled too, at the least.
const LEAST_SURROUNDINGS: f64 = 32.0;

/// A spatial model, and the way that it is laid on the fine grid.
pub(super) struct Outline<'a> {
    geom: &'a WcsGeom,
    shape: &'a SpatialModel,
    energy_true: &'a EnergyAxis,
    method: Method,
    grid: FineGrid,
}

enum Method {
    Point,
    Rings(Rings),
    /// At so many places along each side of a cell.
    Samples(usize),
    /// In pieces of about this size.
    Template(Angle),
}

impl<'a> Outline<'a> {
    /// Chooses a grid that resolves the shape as it is seen through a PSF with this core.
    pub fn new(
        geom: &'a WcsGeom,
        shape: &'a SpatialModel,
        values: &[f64],
        position: SkyCoord,
        core_deg: Option<f64>,
        energy_true: &'a EnergyAxis,
    ) -> Self {
        let metric = Metric::at(geom, pix_of(geom, nearest_pixel(geom, Some(position))));
        let pixel = metric.pixel_deg();
        // A pixel blurs like a Gaussian of a twelfth of its area.
        let blur = core_deg.unwrap_or(0.5 * pixel).hypot(pixel / 12_f64.sqrt());
        let detail =
            if shape.is_point() { Some(0.0) } else { shape.resolution(values).map(|r| r.deg()) };

        let extent = shape.evaluation_radius(values).map_or(f64::INFINITY, |radius| radius.deg());
        let side = (2.0 * extent / pixel).min(geom.npix()[0].max(geom.npix()[1]) as f64);
        let wanted = detail.map_or(1.0, |detail| (2.0 * pixel / blur.hypot(detail)).ceil());
        let oversampling = wanted.min(MOST_NODES / side).clamp(1.0, 7.0) as usize;

        let is_formula = shape.template().is_none();
        let rings = || Rings::new(shape, values, blur.max(0.5 * pixel / oversampling as f64));
        let mut grid = FineGrid { metric, oversampling, blur: SPLINE_VARIANCE };
        let method = if shape.is_point() {
            Method::Point
        } else if let Some(rings) = is_formula.then(rings).flatten() {
            Method::Rings(rings)
        } else {
            // Without a PSF, the cells must be the pixels themselves.
            grid.oversampling = if core_deg.is_some() { oversampling } else { 1 };
            let cell = pixel / grid.oversampling as f64;
            if is_formula {
                let wanted = detail.map_or(1.0, |detail| (cell / detail - 1e-3).ceil());
                let n_cells = (side + LEAST_SURROUNDINGS) * grid.oversampling as f64;
                let n_samples = wanted.min(MOST_SAMPLES / n_cells).clamp(1.0, 32.0) as usize;
                grid.blur = (1.0 - 1.0 / (n_samples * n_samples) as f64) / 12.0;
                Method::Samples(n_samples)
            } else {
                grid.blur = 1.0 / 12.0;
                Method::Template(Angle::from_deg(0.7 * blur))
            }
        };
        Self { geom, shape, energy_true, method, grid }
    }

    pub fn grid(&self) -> &FineGrid {
        &self.grid
    }

    /// The pixels whose nodes get flux, as far as they are within a margin of the image. `None`
    /// outside the shape's domain.
    pub fn patch(&self, values: &[f64], margin: usize) -> Option<Window> {
        if let Method::Samples(_) | Method::Template(_) = self.method {
            return Some(covered(self.geom, self.shape, values, margin));
        }
        // A spline reaches two nodes each way, and a derivative moves it by a little more.
        let step = self.grid.oversampling as f64;
        let (places, _) = self.points(values)?;
        let corners =
            |[x, y]: [f64; 2]| [-1.05, 2.05].map(|nodes| [x + nodes / step, y + nodes / step]);
        Some(Window::holding(places.into_iter().flat_map(corners)).on(self.geom, margin))
    }

    /// The weighted sum of the shape's flux at each term's values.
    pub fn deposit(&self, patch: &Window, terms: &[Term]) -> Option<Deposit> {
        let n_planes = if self.shape.is_energy_dependent() { self.energy_true.nbin() } else { 1 };
        let mut deposit = Deposit::zeros(patch, self.grid.oversampling, n_planes)?;
        for (values, weight) in terms {
            match self.method {
                Method::Samples(n_samples) => {
                    add_samples(&mut deposit, self.geom, self.shape, (values, *weight), n_samples)?;
                }
                Method::Template(detail) => {
                    let edges = self.energy_true.edges_tev();
                    add_template(&mut deposit, self.geom, *weight, |cells| {
                        self.shape.template_fluxes(values, cells, edges, detail)
                    })?;
                }
                Method::Point | Method::Rings(_) => {
                    let (places, shares) = self.points(values)?;
                    for (at, share) in places.into_iter().zip(shares) {
                        deposit.add_point(at, weight * share);
                    }
                }
            }
        }
        deposit.values.iter().all(|flux| flux.is_finite()).then_some(deposit)
    }

    /// The places of the shape's points on the image, NaN where it has none, and their shares.
    fn points(&self, values: &[f64]) -> Option<(Vec<[f64; 2]>, Vec<f64>)> {
        let center = self.geom.pix_at(self.shape.position_at(values)?).unwrap_or([f64::NAN; 2]);
        let Method::Rings(rings) = &self.method else {
            return Some((vec![center], vec![1.0]));
        };

        let wcs = self.geom.wcs();
        let turn = self.shape.frame().rotation_to(self.geom.frame());
        let period = wcs.period().filter(|_| center[0].is_finite());
        let place = |direction: Vector| {
            let [x, y] = wcs.pix(turn.map_or(direction, |turn| turn.apply(direction)));
            // A cylindrical projection shows it again after each turn: keep it by the centre.
            period.map_or([x, y], |[dx, dy]| {
                let turns =
                    (((x - center[0]) * dx + (y - center[1]) * dy) / (dx * dx + dy * dy)).round();
                [x - turns * dx, y - turns * dy]
            })
        };
        let (directions, shares) = rings.points(self.shape, values)?;
        Some((directions.into_iter().map(place).collect(), shares))
    }
}
