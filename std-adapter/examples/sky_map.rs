//! The sources in a cube: `cargo run --example sky_map CUBE.fits`.

use gammakit::Angle;
use gammakit::cube::CubeDataset;
use gammakit::flux_points::Quantity;
use gammakit::sky_maps::TsMapEstimator;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("name a cube, or a YAML list of cubes")?;
    let cubes = CubeDataset::read_all(path)?;
    let maps = TsMapEstimator::new().with_kernel_width(Angle::from_deg(0.6)).run(&cubes)?;
    let peaks = maps.get(Quantity::SqrtTs)?.find_peaks(5.0, Angle::from_deg(0.3))?;
    println!("{}", peaks.to_table()?);
    Ok(())
}
