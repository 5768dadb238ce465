//! The pixels at which a source's image is taken, and which of those images serves each pixel.
//!
//! Cells whose PSF and projection are alike share an image, however far apart they are.

use super::super::inputs::CubeInput;
use crate::Result;
use crate::data::cube::predict::Cells;
use crate::map::{Geom, WcsGeom};
use crate::model::SpatialModel;
use rayon::prelude::*;
use std::cmp::Reverse;

/// By how much an image's widths may differ from those of the nearest site. Fluxes err by about as much.
const TOLERANCE: f64 = 0.02;

pub(super) struct Sites {
    /// The first is the nearest to the centre among those with the most bins exposed.
    pub pixels: Vec<usize>,
    /// For each pixel of the map, its site.
    pub choices: Vec<u8>,
}

/// What decides a source's image in one cell.
struct Probe {
    cell: usize,
    pixel: usize,
    is_exposed: Vec<bool>,
    /// The logarithms of the PSF's and the pixel's widths, and the direction of north.
    traits: Vec<f64>,
}

impl Sites {
    pub fn new(input: &CubeInput<'_>, shape: Option<&SpatialModel>) -> Result<Self> {
        let (cells, npix) = (Cells::of(input.cube.geom()), input.cube.geom().npix());
        let middle = npix[1] / 2 * npix[0] + npix[0] / 2;
        let probe = |cell| Probe::new(input, shape, &cells, cell).transpose();
        let mut probes: Vec<Probe> =
            (0..cells.count()).into_par_iter().filter_map(probe).collect::<Result<_>>()?;
        probes.sort_by_cached_key(|probe| {
            let n_exposed = probe.is_exposed.iter().filter(|&&is_exposed| is_exposed).count();
            (Reverse(n_exposed), squared_distance(npix, [probe.pixel, middle]))
        });

        let mut tolerance = TOLERANCE;
        let sites = loop {
            match covering(&probes, tolerance) {
                Some(sites) => break sites,
                None => tolerance *= 1.3,
            }
        };
        let mut of_cells = vec![0; cells.count()];
        for probe in &probes {
            let distances = sites.iter().map(|site| probe.distance_to(site)).zip(0..=u8::MAX);
            of_cells[probe.cell] =
                distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |nearest| nearest.1);
        }
        let mut pixels: Vec<usize> = sites.iter().map(|site| site.pixel).collect();
        pixels.extend(pixels.is_empty().then_some(middle));
        let choices = (0..npix[0] * npix[1]).map(|pixel| of_cells[cells.holding(pixel)]).collect();
        Ok(Self { pixels, choices })
    }
}

/// Probes that have all others within the tolerance; `None` if a byte cannot number them.
fn covering(probes: &[Probe], tolerance: f64) -> Option<Vec<&Probe>> {
    let mut sites: Vec<&Probe> = Vec::new();
    for probe in probes {
        if !sites.iter().any(|site| probe.distance_to(site) <= tolerance) {
            u8::try_from(sites.len()).ok()?;
            sites.push(probe);
        }
    }
    Some(sites)
}

impl Probe {
    /// At the pixel nearest to the cell's middle that has the most bins exposed. `None` for a cell
    /// in which nothing is fitted.
    fn new(
        input: &CubeInput<'_>,
        shape: Option<&SpatialModel>,
        cells: &Cells,
        cell: usize,
    ) -> Result<Option<Self>> {
        let (geom, n_pixels, bins) = (input.cube.geom(), input.cube.n_pixels(), input.bins());
        let (exposure, mask) = (input.exposure.as_slice(), input.mask.as_slice());
        let places = |pixel: usize| bins.clone().map(move |bin| bin * n_pixels + pixel);
        let is_seen = |&pixel: &usize| places(pixel).any(|at| mask[at] && exposure[at] > 0.0);
        let n_exposed = |pixel: usize| places(pixel).filter(|&at| exposure[at] > 0.0).count();

        let middle = cells.middle(cell);
        let pixel = if is_seen(&middle) && n_exposed(middle) == bins.len() {
            Some(middle)
        } else {
            let rank = |&pixel: &usize| {
                (Reverse(n_exposed(pixel)), squared_distance(geom.npix(), [pixel, middle]))
            };
            cells.rows(cell).flatten().filter(is_seen).min_by_key(rank)
        };
        let Some(pixel) = pixel else { return Ok(None) };
        let Some(mut traits) = projection_at(geom, pixel, shape) else { return Ok(None) };

        let edges = input.cube.energy_axis().edges_tev();
        let (low, high) = (edges[bins.start], edges[bins.end]);
        let energies = [0.1, 0.4, 0.7].map(|way| low * (high / low).powf(way));
        // A PSF that is narrower than a pixel hardly shows.
        let widened = |radius: f64| radius.hypot(0.4 * geom.pixel_size().deg()).ln();
        traits.extend(input.cube.psf_radii_at(pixel, &energies)?.into_iter().map(widened));
        let is_exposed = places(pixel).map(|at| exposure[at] > 0.0).collect();
        Ok(Some(Self { cell, pixel, is_exposed, traits }))
    }

    /// The greatest difference of a trait; great if the site has no image in a bin that is needed.
    fn distance_to(&self, site: &Self) -> f64 {
        let lacks_bin =
            self.is_exposed.iter().zip(&site.is_exposed).any(|(&own, &its)| own && !its);
        let differences = self.traits.iter().zip(&site.traits).map(|(own, its)| (own - its).abs());
        differences.fold(f64::from(lacks_bin), f64::max)
    }
}

/// The logarithms of a pixel's widths in four directions, and for a shape that is not round the
/// direction of north. `None` off the sky.
fn projection_at(geom: &WcsGeom, pixel: usize, shape: Option<&SpatialModel>) -> Option<Vec<f64>> {
    const STEP: f64 = 0.01;
    let [x, y] = [pixel % geom.npix()[0], pixel / geom.npix()[0]].map(|index| index as f64);
    let here = geom.wcs().pix_to_coord([x, y])?;
    let beside = |[right, up]: [f64; 2]| geom.wcs().pix_to_coord([x + STEP * right, y + STEP * up]);
    // Next to a pole a pixel's width goes to zero, and the image no longer follows it.
    let least = STEP * geom.pixel_size().deg() / 8.0;
    let width = |step| Some(here.separation(beside(step)?).deg().max(least).ln());
    let steps = [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]];
    let mut traits = steps.into_iter().map(width).collect::<Option<Vec<_>>>()?;

    if let Some(shape) = shape.filter(|shape| !shape.is_round()) {
        let latitude = |step| Some(beside(step)?.to_frame(shape.frame()).lat().deg());
        let [own, right, up] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]].map(latitude);
        let north = (right? - own?).atan2(up? - own?);
        traits.extend([north.cos(), north.sin()].map(|part| 0.5 * part));
    }
    Some(traits)
}

pub(super) fn squared_distance([width, _]: [usize; 2], [a, b]: [usize; 2]) -> usize {
    (a % width).abs_diff(b % width).pow(2) + (a / width).abs_diff(b / width).pow(2)
}
