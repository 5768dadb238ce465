use crate::{Measured, input, median_time};
use gammakit::axis::MapAxis;
use gammakit::healpix::{Healpix, Ordering};
use gammakit::map::{
    ConvolveMode, Element, Geom, HpxGeom, Interpolation, Kernel, Map, MapCoord, WcsGeom, Width,
};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::wcs::Projection;
use gammakit::{Angle, Energy, Result};
use std::path::Path;

fn image(frame: Frame, side: usize) -> Result<WcsGeom> {
    let center = SkyCoord::from_deg(83.63, 22.01, Frame::Icrs)?.to_frame(frame);
    WcsGeom::builder(center)
        .projection(Projection::Tan)
        .binsz(Angle::from_deg(0.01))
        .npix([side; 2])
        .build()
}

/// Ten square planes.
fn cube_geom(folder: &Path) -> Result<WcsGeom> {
    let energy = MapAxis::from_energy_bounds(Energy::from_tev(0.1), Energy::from_tev(100.0), 10)?;
    image(Frame::Icrs, input(folder, "side")[0] as usize)?.to_cube([energy])
}

fn cube(folder: &Path) -> Result<Map<WcsGeom, f32>> {
    Ok(Map::from_vec(cube_geom(folder)?, input(folder, "data"))?.cast())
}

fn coords(folder: &Path) -> Result<MapCoord<'static>> {
    let positions = MapCoord::from_deg(input(folder, "lon"), input(folder, "lat"), Frame::Icrs);
    Ok(positions.with_values("energy", input(folder, "energy"), "TeV".parse()?))
}

fn of_map<G: Geom, T: Element>(work: impl FnMut() -> Result<Map<G, T>>) -> Measured {
    median_time(work).map(|(seconds, map)| {
        (seconds, map.as_slice().iter().map(|value| value.as_f64()).collect())
    })
}

fn of_lookup<G: Geom, T: Element>(map: &Map<G, T>, coords: &MapCoord<'_>) -> Measured {
    let (seconds, values) = median_time(|| map.interp_by_coord(coords, Interpolation::LINEAR))?;
    Ok((seconds, values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect()))
}

pub fn fill(folder: &Path) -> Measured {
    let (geom, coords) = (cube_geom(folder)?, coords(folder)?);
    of_map(|| {
        let mut counts = Map::<_, f32>::from_geom(geom.clone())?;
        counts.fill_by_coord(&coords, None).map(|_| counts)
    })
}

pub fn interpolate(folder: &Path) -> Measured {
    of_lookup(&cube(folder)?, &coords(folder)?)
}

pub fn smooth(folder: &Path) -> Measured {
    let cube = cube(folder)?;
    of_map(|| cube.smooth(Width::Pixels(10.0), Kernel::Gauss))
}

pub fn convolve(folder: &Path) -> Measured {
    let (cube, kernel) =
        (cube(folder)?, Map::from_vec(image(Frame::Icrs, 101)?, input(folder, "kernel"))?);
    of_map(|| cube.convolve(&kernel, ConvolveMode::Same))
}

pub fn reproject(folder: &Path) -> Measured {
    let cube = cube(folder)?;
    let target = image(Frame::Galactic, cube.geom().npix()[0] * 7 / 10)?;
    of_map(|| cube.interp_to_geom(&target))
}

fn sphere(folder: &Path) -> Result<Map<HpxGeom, f64>> {
    let values = input(folder, "data");
    let geom =
        HpxGeom::all_sky(Healpix::from_npix(values.len() as u64, Ordering::Ring)?, Frame::Icrs);
    // The copy is allocated by the library, as a map that was read is.
    Ok(Map::from_vec(geom, values)?.cast())
}

pub fn healpix_index(folder: &Path) -> Measured {
    let (grid, lon, lat) =
        (Healpix::new(512, Ordering::Ring)?, input(folder, "lon"), input(folder, "lat"));
    median_time(|| grid.indices(&lon, &lat)).map(|(seconds, indices)| {
        (seconds, indices.into_iter().map(|index| index as f64).collect())
    })
}

pub fn healpix_interpolate(folder: &Path) -> Measured {
    of_lookup(
        &sphere(folder)?,
        &MapCoord::from_deg(input(folder, "lon"), input(folder, "lat"), Frame::Icrs),
    )
}

pub fn healpix_smooth(folder: &Path) -> Measured {
    let sphere = sphere(folder)?;
    of_map(|| sphere.smooth(Angle::from_deg(0.5), Kernel::Gauss))
}
