use crate::{Measured, input, median_time};
use gammakit::cube::CubeDataset;
use gammakit::flux_points::{FluxMaps, Quantity};
use gammakit::map::WcsGeom;
use gammakit::sky_maps::{ExcessMapEstimator, SkyMapOptions, TsMapEstimator};
use gammakit::{Angle, Conventions, Result};
use gammakit_tests::data;
use std::path::Path;

fn of_maps(quantities: &[&str], work: impl FnMut() -> Result<FluxMaps<WcsGeom>>) -> Measured {
    let ((seconds, maps), mut values) = (median_time(work)?, Vec::new());
    for quantity in quantities {
        values.extend_from_slice(maps.get(quantity.parse::<Quantity>()?)?.as_slice());
    }
    Ok((seconds, values))
}

fn as_gammapy() -> SkyMapOptions {
    SkyMapOptions { conventions: Conventions::Gammapy, ..SkyMapOptions::new() }
}

/// Of the cube whose path the driver gives, as numbers.
pub fn ts(folder: &Path) -> Measured {
    let path: Vec<u8> = input(folder, "path").into_iter().map(|byte| byte as u8).collect();
    let cubes = CubeDataset::read_all(String::from_utf8_lossy(&path).as_ref())?;
    let options = as_gammapy().with_limits(false).with_sensitivity(false);
    let estimator =
        TsMapEstimator::new().with_kernel_width(Angle::from_deg(1.0)).with_options(options);
    of_maps(&["sqrt_ts"], || estimator.run(&cubes))
}

pub fn excess() -> Measured {
    let cubes = CubeDataset::read_all(data("cubes/hess-crab.fits.gz"))?;
    let options = as_gammapy().with_sensitivity(false);
    let estimator = ExcessMapEstimator::new(Angle::from_deg(0.11)).with_options(options);
    of_maps(&["sqrt_ts", "norm", "norm_errp", "norm_ul"], || estimator.run(&cubes))
}
