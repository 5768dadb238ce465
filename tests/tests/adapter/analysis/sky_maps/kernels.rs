//! A TS map's flux is that of the whole source, wherever it lies.

use crate::analysis::sky_maps::samples::*;
use gammakit::Energy;
use gammakit::axis::MapAxis;
use gammakit::cube::{CubeDataset, CubeMap, PsfMap};
use gammakit::map::{Geom, Map, WcsGeom};
use gammakit::model::{Models, ParametricModel, SkyModel, SpatialModel, formula};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::sky_maps::{SkyMapOptions, TsMapEstimator, TsTiles};
use gammakit_tests::assert_close;

/// The reference spectrum's amplitude times this is the sources'.
const NORM: f64 = 20.0;

fn energy(name: &str) -> MapAxis {
    let axis = MapAxis::from_energy_bounds(Energy::from_tev(1.0), Energy::from_tev(100.0), 2);
    axis.unwrap().with_name(name)
}

fn gaussian(sigma_deg: f64) -> PsfMap {
    PsfMap::gaussian(energy("energy_true"), &[deg(sigma_deg), deg(0.5 * sigma_deg)]).unwrap()
}

/// The counts that point sources at these pixels lead one to expect over a flat background.
fn expected(image: &WcsGeom, psf: PsfMap, pixels: &[[usize; 2]]) -> [CubeDataset; 1] {
    let flat = |name, value| {
        let len = 2 * image.npix().iter().product::<usize>();
        CubeMap::from_vec(image.to_cube([energy(name)]).unwrap(), vec![value; len]).unwrap()
    };
    let empty = CubeDataset::builder("sample", image.to_cube([energy("energy")]).unwrap())
        .exposure(flat("energy_true", EXPOSURE as f32).with_unit("cm2 s".parse().unwrap()))
        .known_background(flat("energy", 5.0))
        .psf(psf)
        .build()
        .unwrap();
    let source = |pixel: &[usize; 2]| {
        let position = image.wcs().pix_to_coord(pixel.map(|index| index as f64)).unwrap();
        let spectrum =
            ParametricModel::power_law(2.0).unwrap().with_value("amplitude", NORM * 1e-12);
        SkyModel::new(format!("{pixel:?}"), spectrum.unwrap())
            .with_spatial(SpatialModel::from_formula(formula::spatial::Point, position).unwrap())
    };
    let counts = empty.npred(&Models::from_iter(pixels.iter().map(source))).unwrap();
    [empty.to_builder().counts(counts.cast()).build().unwrap()]
}

fn quick(width_deg: f64, options: SkyMapOptions) -> TsMapEstimator {
    let options = SkyMapOptions { quick: true, ..options };
    TsMapEstimator::new().with_kernel_width(deg(width_deg)).with_options(options)
}

/// The default finds each source's norm, in tiles too, and one kernel for all misses the last one's.
#[track_caller]
fn assert_followed(cubes: &[CubeDataset], width_deg: f64, pixels: &[[usize; 2]]) {
    let estimator = quick(width_deg, SkyMapOptions::new());
    let maps = estimator.run(cubes).unwrap();
    pixels.iter().for_each(|&pixel| assert_close(at(&maps, "norm", pixel), NORM, 0.03));
    assert!(maps.warnings().is_empty());

    let tiles = estimator.tiles(cubes, 13).unwrap();
    let fit = |index| TsTiles::fit(&tiles.tile(index).unwrap()).unwrap();
    let joined = tiles.join(&(0..tiles.n_tiles()).map(fit).collect::<Vec<_>>()).unwrap();
    assert_eq!(plane(&joined, "norm"), plane(&maps, "norm"));

    let central = quick(width_deg, as_gammapy()).run(cubes).unwrap();
    assert!((at(&central, "norm", pixels[pixels.len() - 1]) / NORM - 1.0).abs() > 0.15);
}

#[test]
fn the_flux_does_not_depend_on_the_kernels_width() {
    let cubes = expected(&image(15), gaussian(0.15), &[[7, 7]]);
    for (width_deg, is_summed) in [(0.1, false), (0.3, false), (1.1, false), (0.3, true)] {
        let estimator =
            quick(width_deg, SkyMapOptions::new()).with_sum_over_energy_groups(is_summed);
        assert_close(at(&estimator.run(&cubes).unwrap(), "norm", [7, 7]), NORM, 1e-3);
    }
}

#[test]
fn the_kernel_follows_the_projection() {
    let center = SkyCoord::from_deg(0.0, 0.0, Frame::Galactic).unwrap();
    let strip = WcsGeom::builder(center).binsz(deg(1.0)).npix([11, 141]).build().unwrap();
    let pixels = [[5, 70], [5, 115], [5, 8]];
    assert_followed(&expected(&strip, gaussian(0.8), &pixels), 7.0, &pixels);
}

#[test]
fn the_kernel_follows_the_psf() {
    let strip = WcsGeom::builder(origin()).binsz(deg(0.1)).npix([80, 9]).build().unwrap();
    // From one end to the other, a growing part of the events has the wider PSF.
    let (table, grid) = (gaussian(0.2), WcsGeom::builder(origin()).binsz(deg(8.0)).npix([2, 1]));
    let axes = table.map().geom().axes();
    let radii = axes[0].as_numeric().unwrap().centers();
    let density = |radius: f64, sigma: f64| {
        (-0.5 * (radius / sigma).powi(2)).exp()
            / (std::f64::consts::TAU * sigma.to_radians().powi(2))
    };
    let in_bin =
        radii.iter().flat_map(|&radius| [0.08, 0.2].map(|sigma| density(radius, sigma) as f32));
    let geom = grid.build().unwrap().to_cube(axes.iter().cloned()).unwrap();
    let map = Map::from_vec(geom, in_bin.collect::<Vec<_>>().repeat(2)).unwrap();
    let psf = PsfMap::new(map.with_unit(table.map().unit().clone())).unwrap();
    let pixels = [[40, 4], [10, 4], [70, 4]];
    assert_followed(&expected(&strip, psf, &pixels), 0.7, &pixels);
}
