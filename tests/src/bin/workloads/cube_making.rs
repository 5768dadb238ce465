use crate::{Measured, median_time};
use gammakit::Angle;
use gammakit::axis::parse_energy_axis;
use gammakit::cube::{BackgroundMethod, CubeMaker, CubeStack};
use gammakit::extract::DataStore;
use gammakit::map::{Geom, WcsGeom};
use gammakit::region::Region;
use gammakit_tests::data;

/// The index and the runs are all read anew each time.
pub fn stacked() -> Measured {
    let (seconds, cube) = median_time(|| {
        let store = DataStore::from_dir(data("hess-dl3-dr1"))?;
        let runs = [23523, 23526, 23559, 23592].map(|obs_id| store.observation(obs_id));
        let runs = runs.into_iter().collect::<gammakit::Result<Vec<_>>>()?;
        let source: Region = "icrs;circle(83.633,22.014,0.4)".parse()?;
        let image = WcsGeom::builder(source.center()).binsz(Angle::from_deg(0.02)).npix([150; 2]);
        let geom = image.build()?.to_cube([parse_energy_axis("1TeV:10TeV:4")?])?;
        let maker = CubeMaker::new(&geom)?
            .with_energy_true(parse_energy_axis("0.4TeV:30TeV:15")?)?
            .with_offset_max(Angle::from_deg(2.3))?
            .with_background(BackgroundMethod::Scale)?
            .with_exclusion(source);
        let mut stack = CubeStack::new(&geom)?;
        maker.run_all(&runs).try_for_each(|cube| stack.add(&cube?))?;
        stack.finish("stacked")
    })?;
    let background = cube.background().counts();
    let maps = [cube.counts(), &background].into_iter().chain(cube.exposure());
    let planes = maps.flat_map(|map| map.as_slice().chunks(150 * 150));
    Ok((seconds, planes.map(|plane| plane.iter().copied().map(f64::from).sum()).collect()))
}
