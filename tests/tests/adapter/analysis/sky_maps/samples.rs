//! Small cubes whose answers are known.

use gammakit::axis::MapAxis;
use gammakit::cube::{CubeDataset, CubeDatasetBuilder, CubeMap, PsfMap};
use gammakit::flux_points::FluxMaps;
use gammakit::map::{Geom, Map, WcsGeom};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::sky_maps::SkyMapOptions;
use gammakit::{Angle, Conventions, Energy};

/// In cm² s, in every bin.
pub const EXPOSURE: f64 = 1e12;

pub fn deg(value: f64) -> Angle {
    Angle::from_deg(value)
}

pub fn as_gammapy() -> SkyMapOptions {
    SkyMapOptions { conventions: Conventions::Gammapy, ..SkyMapOptions::new() }
}

pub fn origin() -> SkyCoord {
    SkyCoord::from_deg(10.0, 0.0, Frame::Icrs).unwrap()
}

/// Two bins, from 1 to 10 to 100 TeV.
pub fn energy() -> MapAxis {
    MapAxis::from_energy_bounds(Energy::from_tev(1.0), Energy::from_tev(100.0), 2).unwrap()
}

/// A square of pixels of 0.1°.
pub fn image(side: usize) -> WcsGeom {
    WcsGeom::builder(origin()).binsz(deg(0.1)).npix([side; 2]).build().unwrap()
}

/// A map whose values are a function of x, y and the bin.
pub fn filled(side: usize, mut value: impl FnMut(usize, usize, usize) -> f64) -> CubeMap {
    let values = (0..2 * side * side)
        .map(|at| value(at % side, at / side % side, at / (side * side)) as f32);
    Map::from_vec(image(side).to_cube([energy()]).unwrap(), values.collect()).unwrap()
}

/// A cube with a flat exposure, and neither PSF nor dispersion.
pub fn exposed(side: usize) -> CubeDatasetBuilder {
    let true_geom = image(side).to_cube([energy().with_name("energy_true")]).unwrap();
    let exposure = Map::from_vec(true_geom, vec![EXPOSURE as f32; 2 * side * side]).unwrap();
    CubeDataset::builder("sample", image(side).to_cube([energy()]).unwrap())
        .exposure(exposure.with_unit("cm2 s".parse().unwrap()))
}

/// The same with a flat background, and a PSF that is narrower in the second bin.
pub fn blurred(side: usize, background: f64) -> CubeDatasetBuilder {
    let psf = PsfMap::gaussian(energy().with_name("energy_true"), &[deg(0.1), deg(0.07)]).unwrap();
    exposed(side).known_background(filled(side, |_, _, _| background)).psf(psf)
}

pub fn plane(maps: &FluxMaps<WcsGeom>, quantity: &str) -> Vec<f64> {
    maps.get(quantity.parse().unwrap()).unwrap().as_slice().to_vec()
}

/// A quantity at a pixel of the first band.
pub fn at(maps: &FluxMaps<WcsGeom>, quantity: &str, [x, y]: [usize; 2]) -> f64 {
    plane(maps, quantity)[y * maps.geom().npix()[0] + x]
}

/// Poisson counts from a seed: the uniform numbers of SplitMix64 that multiply to more than `e^(−mean)`.
pub fn poisson(mut state: u64) -> impl FnMut(f64) -> f64 {
    let mut uniform = move || {
        state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) as f64 / u64::MAX as f64
    };
    move |mean| {
        let (mut counts, mut product) = (0.0, uniform());
        while product > (-mean).exp() {
            (counts, product) = (counts + 1.0, product * uniform());
        }
        counts
    }
}
