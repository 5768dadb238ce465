//! How well a best fit matches the data, with cubes seen in coarse cells.
//!
//! Most bins of a cube are empty, and its deviance is then the same for any model. Sums over many
//! bins show what a model lacks.

use crate::Result;
use crate::analysis::fit::{AsDataset, Dataset, Fit, FitResult, Goodness, Selection};
use crate::analysis::stats::{KnownBackground, OnOff};
use crate::core::flux::Counts;
use crate::data::cube::{CubeBackground, CubeDataset};
use crate::geometry::sky::SkyCoord;
use crate::map::Geom;
use crate::model::{Models, Part};
use std::collections::BTreeMap;

/// The side of a tile, which holds most of a point source, unless pixels are large.
const TILE_DEG: f64 = 0.25;
const LEAST_TILE_PIXELS: f64 = 3.0;
/// A pixel is on the sources if they give more than this share of its counts, or of the most that
/// they give in any pixel.
const ON_SOURCES: f64 = 0.1;

/// What is compared with the best fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum View {
    /// The bins of all spectra and flux points.
    Spectra,
    /// Each energy bin of each cube, summed on the sources and around them.
    CubeEnergies,
    /// Tiles of the sky, summed over energy and over the cubes.
    CubeTiles,
    /// The tile that differs most, with its residual in σ.
    WorstTile(SkyCoord, f64),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Match {
    pub view: View,
    pub deviance: f64,
    pub expected: f64,
    pub p_value: f64,
}

/// The sums of some bins.
#[derive(Clone, Copy, Default)]
struct Cell {
    n_on: f64,
    signal: f64,
    background: f64,
    /// Of the background, if it was measured.
    variance: f64,
}

impl std::ops::AddAssign for Cell {
    fn add_assign(&mut self, other: Self) {
        self.n_on += other.n_on;
        self.signal += other.signal;
        self.background += other.background;
        self.variance += other.variance;
    }
}

impl Cell {
    /// `None` if nothing is expected.
    fn counts(&self) -> Option<Counts> {
        let alpha = self.variance / self.background;
        if alpha > 0.0 {
            return Some(OnOff::new(self.n_on, self.background / alpha, alpha).ok()?.into());
        }
        let known = KnownBackground::new(self.n_on, self.background).ok()?;
        (self.background + self.signal > 0.0).then(|| known.into())
    }

    fn residual(&self) -> Option<f64> {
        let deviance = self.counts()?.profile(self.signal).value().max(0.0);
        Some(deviance.sqrt().copysign(self.n_on - self.signal - self.background))
    }
}

/// Each view that leaves the fit some freedom.
pub(crate) fn matches(fit: Fit, datasets: &[Dataset], best: &FitResult) -> Result<Vec<Match>> {
    let (cubes, others): (Vec<Dataset>, Vec<Dataset>) =
        datasets.iter().cloned().partition(|dataset| dataset.as_cube().is_some());
    let (models, mut views) = (best.models(), Vec::new());
    // Beside cubes, the others may have no bin to fit, and decide only a part of each parameter.
    if let Ok(mut likelihood) = fit.likelihood(&others, models) {
        let n_free = if cubes.is_empty() { n_fitted(models, None) } else { 0 };
        views.extend(
            likelihood.goodness_as_stated().map(|it| (View::Spectra, it.with_n_free(n_free))),
        );
    }

    let (mut by_energy, mut pixels, mut side) = (Vec::new(), Vec::new(), TILE_DEG);
    for (cube, dataset) in cubes.iter().filter_map(|it| Some((it.as_cube()?, it))) {
        let energy_range = dataset.as_input().energy_range.or(fit.energy_range);
        let selection = Selection { energy_range, ..Selection::default() };
        add_cells(cube, models, selection, &mut by_energy, &mut pixels)?;
        side = side.max(LEAST_TILE_PIXELS * cube.geom().pixel_size().deg());
    }
    let grids = [[0.0, 0.0], [0.0, 0.5], [0.5, 0.0], [0.5, 0.5]].map(|by| tiles(&pixels, side, by));
    let n_of_image = n_fitted(models, Some(Part::Spatial)) + 1;
    let n_spectral = n_fitted(models, Some(Part::Spectral));
    views.push((View::CubeEnergies, goodness(by_energy.iter()).with_n_free(n_spectral)));
    views
        .push((View::CubeTiles, goodness(grids[0].iter().map(|it| &it.1)).with_n_free(n_of_image)));

    let of_view = |(view, found): (View, Goodness)| {
        let (deviance, expected) = (found.deviance(), found.expected_deviance());
        Some(Match { view, deviance, expected, p_value: found.p_value()? })
    };
    Ok(views.into_iter().filter_map(of_view).chain(worst_tile(&grids.concat())).collect())
}

fn n_fitted(models: &Models, part: Option<Part>) -> usize {
    let mut links = std::collections::HashSet::new();
    let entries =
        models.parameters().into_iter().filter(|it| part.is_none_or(|part| it.part == part));
    let fitted = entries.map(|it| it.parameter).filter(|it| it.error().is_some());
    fitted.filter(|it| it.link().is_none_or(|link| links.insert(link))).count()
}

/// Adds a cube's sums in each energy bin, and those in each pixel.
fn add_cells(
    cube: &CubeDataset,
    models: &Models,
    selection: Selection,
    by_energy: &mut Vec<Cell>,
    pixels: &mut Vec<(SkyCoord, Cell)>,
) -> Result<()> {
    let (prediction, mask, n_pixels) = (cube.predict(models)?, cube.mask(), cube.n_pixels());
    let cell = |bin: usize| {
        let background = prediction.background().as_slice()[bin];
        let alpha = match cube.background() {
            CubeBackground::OnOff { alpha, .. } => f64::from(alpha.as_slice()[bin]),
            _ => 0.0,
        };
        let (n_on, signal) = (cube.counts().as_slice()[bin], prediction.signal().as_slice()[bin]);
        Cell { n_on: n_on.into(), signal, background, variance: alpha * background }
    };
    let planes = selection.bins(cube.energy_axis());
    let bins = (planes.start * n_pixels..planes.end * n_pixels).filter(|&bin| mask.as_slice()[bin]);

    let mut image = vec![Cell::default(); n_pixels];
    bins.clone().for_each(|bin| image[bin % n_pixels] += cell(bin));
    let brightest = image.iter().map(|sums| sums.signal).fold(0.0, f64::max);
    let is_on =
        |sums: &Cell| sums.signal > ON_SOURCES * brightest.min(sums.signal + sums.background);
    let mut rows = vec![[Cell::default(); 2]; planes.end];
    bins.for_each(|bin| {
        rows[bin / n_pixels][usize::from(is_on(&image[bin % n_pixels]))] += cell(bin)
    });
    by_energy.extend(rows.as_flattened());

    let width = cube.geom().npix()[0];
    for (pixel, sums) in
        image.into_iter().enumerate().filter(|(_, it)| it.n_on + it.signal + it.background != 0.0)
    {
        let position =
            cube.geom().wcs().pix_to_coord([pixel % width, pixel / width].map(|at| at as f64));
        let frame = pixels.first().map(|first| first.0.frame());
        pixels.extend(position.map(|at| (at.to_frame(frame.unwrap_or(at.frame())), sums)));
    }
    Ok(())
}

/// Bands of latitude, cut into squares, so that cubes with other pixels share them. `offset` moves
/// them by a part of their side. Each has the position of its pixel with the largest residual.
fn tiles(pixels: &[(SkyCoord, Cell)], side_deg: f64, offset: [f64; 2]) -> Vec<(SkyCoord, Cell)> {
    let mut tiles: BTreeMap<[i64; 2], (SkyCoord, f64, Cell)> = BTreeMap::new();
    for &(position, sums) in pixels {
        let band = (position.lat().deg() / side_deg + offset[1]).floor();
        let shrink = ((band + 0.5 - offset[1]) * side_deg).to_radians().cos();
        let column = (position.lon().deg() * shrink / side_deg + offset[0]).floor();
        let tile =
            tiles.entry([band as i64, column as i64]).or_insert((position, 0.0, Cell::default()));
        let residual = (sums.n_on - sums.signal - sums.background).abs();
        if residual > tile.1 {
            (tile.0, tile.1) = (position, residual);
        }
        tile.2 += sums;
    }
    tiles.into_values().map(|(position, _, sums)| (position, sums)).collect()
}

fn goodness<'a>(cells: impl Iterator<Item = &'a Cell>) -> Goodness {
    let mut goodness = Goodness::default();
    for (counts, signal) in cells.filter_map(|cell| Some((cell.counts()?, cell.signal))) {
        goodness.add_counts(&counts, signal);
    }
    goodness
}

/// Its p-value takes all tiles as independent, which makes that of overlapping ones a little large.
fn worst_tile(tiles: &[(SkyCoord, Cell)]) -> Option<Match> {
    let residuals = tiles.iter().filter_map(|(position, sums)| Some((*position, sums.residual()?)));
    let (position, sigma) = residuals.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let of_one = super::PValue::of_chi2(sigma * sigma, 1).value;
    let p_value = -(tiles.len() as f64 * (-of_one).ln_1p()).exp_m1();
    Some(Match {
        view: View::WorstTile(position, sigma),
        deviance: sigma * sigma,
        expected: f64::NAN,
        p_value,
    })
}
