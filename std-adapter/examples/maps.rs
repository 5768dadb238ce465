//! Fills a cube with events, and sums a region of it: `cargo run --example maps`.

use gammakit::axis::MapAxis;
use gammakit::map::{Geom, Map, MapCoord, Reduction, WcsGeom};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::{Angle, Energy};

fn main() -> gammakit::Result<()> {
    let crab = SkyCoord::from_deg(83.63, 22.01, Frame::Icrs)?;
    let energy = MapAxis::from_energy_bounds(Energy::from_tev(1.0), Energy::from_tev(100.0), 2)?;
    let image = WcsGeom::builder(crab).binsz(Angle::from_deg(0.1)).npix([21, 21]).build()?;

    let mut counts = Map::<_, f32>::from_geom(image.to_cube([energy])?)?;
    let energies = [2.0, 3.0, 50.0].map(Energy::from_tev);
    counts.fill_by_coord(&MapCoord::at(crab).with_energies(&energies), None)?;

    let region = "icrs; circle(83.63, 22.01, 0.3)".parse()?;
    println!("{}", counts.get_spectrum(&region, Reduction::Sum)?.to_table()?);
    Ok(())
}
