//! Small things to test with.

use gammakit::axis::{MapAxis, Scale};
use gammakit::fits::FitsWriter;
use gammakit::healpix::{Healpix, Ordering};
use gammakit::map::{
    AnyGeom, Element, Geom, HpxGeom, Map, MapFile, ReadOptions, RegionGeom, WcsGeom,
};
use gammakit::region::Region;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::unit::Unit;
use gammakit::wcs::Projection;
use gammakit::{Angle, Energy, Overwrite};
use std::path::PathBuf;

pub fn deg(value: f64) -> Angle {
    Angle::from_deg(value)
}

pub fn tev(value: f64) -> Energy {
    Energy::from_tev(value)
}

pub fn icrs(lon: f64, lat: f64) -> SkyCoord {
    SkyCoord::from_deg(lon, lat, Frame::Icrs).unwrap()
}

pub fn unit(text: &str) -> Unit {
    text.parse().unwrap()
}

pub fn ds9(text: &str) -> Region {
    text.parse().unwrap()
}

pub fn energy(edges: &[f64]) -> MapAxis {
    MapAxis::from_edges("energy", edges, unit("TeV"), Scale::Log).unwrap()
}

pub fn linear(name: &str, edges: &[f64]) -> MapAxis {
    MapAxis::from_edges(name, edges, unit("deg"), Scale::Lin).unwrap()
}

pub fn image(projection: Projection, center: SkyCoord, binsz: f64, npix: [usize; 2]) -> WcsGeom {
    WcsGeom::builder(center).projection(projection).binsz(deg(binsz)).npix(npix).build().unwrap()
}

pub fn plate(binsz: f64, npix: [usize; 2]) -> WcsGeom {
    image(Projection::Car, icrs(0.0, 0.0), binsz, npix)
}

pub fn grid(nside: u64, ordering: Ordering) -> Healpix {
    Healpix::new(nside, ordering).unwrap()
}

pub fn sphere(nside: u64, ordering: Ordering) -> HpxGeom {
    HpxGeom::all_sky(grid(nside, ordering), Frame::Icrs)
}

pub fn circle() -> RegionGeom {
    RegionGeom::new(ds9("icrs;circle(0,0,1)"))
}

/// A map whose values are a function of their position in the data.
pub fn numbered<G: Geom>(geom: G, value: impl Fn(f64) -> f64) -> Map<G, f64> {
    let len: usize = geom.data_shape().iter().product();
    Map::from_vec(geom, (0..len).map(|index| value(index as f64)).collect())
        .unwrap()
        .mapv(|value| value)
}

/// The sequence that the peers were given.
pub fn noise<G: Geom>(geom: G) -> Map<G, f64> {
    numbered(geom, |index| (index * index).sin())
}

pub fn values<G: Geom, T: Element>(map: &Map<G, T>) -> Vec<f64> {
    map.as_slice().iter().map(|value| value.as_f64()).collect()
}

pub fn total<G: Geom, T: Element>(map: &Map<G, T>) -> f64 {
    values(map).into_iter().filter(|value| !value.is_nan()).sum()
}

pub fn written(
    add: impl FnOnce(&mut FitsWriter) -> gammakit::Result<()>,
) -> (tempfile::TempDir, PathBuf) {
    let (folder, mut fits) = (tempfile::tempdir().unwrap(), FitsWriter::new().unwrap());
    let path = folder.path().join("map.fits");
    add(&mut fits).and_then(|()| fits.write(&path, Overwrite::No)).unwrap();
    (folder, path)
}

pub fn read(
    add: impl FnOnce(&mut FitsWriter) -> gammakit::Result<()>,
) -> gammakit::Result<Map<AnyGeom, f64>> {
    MapFile::open(&written(add).1, &ReadOptions { checksum: true, ..ReadOptions::new() })?
        .into_map()
}

/// Asserts that there is one warning, and that it holds each of the words.
#[track_caller]
pub fn assert_warned(warnings: &[gammakit::Warning], words: &[&str]) {
    let [only] = warnings else { panic!("{warnings:?}") };
    assert!(words.iter().all(|word| only.to_string().contains(word)), "{only}");
}
