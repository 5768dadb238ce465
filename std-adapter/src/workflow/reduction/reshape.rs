//! Reading cubes, and choosing their bins.

use crate::data::cube::CubeDataset;
use crate::geometry::region::Region;
use crate::map::Geom;
use crate::workflow::Progress;
use crate::{Energy, Result};
use std::path::Path;

/// The cubes of FITS files and YAML lists.
pub fn read_cubes(paths: &[impl AsRef<Path>], progress: &dyn Progress) -> Result<Vec<CubeDataset>> {
    progress.begin("reading", Some(paths.len()));
    let read = |path| CubeDataset::read_all(path).inspect(|_| progress.step());
    Ok(paths.iter().map(read).collect::<Result<Vec<_>>>()?.concat())
}

/// The one cube of a file, or the one of this name in a list.
pub fn read_cube(path: &Path, dataset: Option<&str>) -> Result<CubeDataset> {
    let mut cubes = CubeDataset::read_all(path)?;
    let names = cubes.iter().map(CubeDataset::name).collect::<Vec<_>>().join(", ");
    cubes.retain(|cube| dataset.is_none_or(|name| cube.name() == name));
    let [cube] = <[_; 1]>::try_from(cubes).map_err(|_| {
        error!(Argument, "it holds the cubes {names}")
            .with_remedy("choose one of them")
            .with_setting("dataset")
            .or_remedy("stack them first")
            .in_file(path)
    })?;
    Ok(cube)
}

/// The bins of a cube that fits use.
#[derive(Clone, Debug, Default)]
pub struct MaskOptions {
    /// Keep only the pixels in this region.
    pub region: Option<Region>,
    /// Leave out the pixels in these.
    pub exclude: Vec<Region>,
    /// Keep only the bins that lie wholly inside this range.
    pub energy_range: Option<(Energy, Energy)>,
    /// Whether to start from all bins, and not from the cube's fit mask.
    pub reset: bool,
}

/// The same cube with a narrower choice of bins for fits; an error if none of them is safe.
pub fn mask_cube(cube: &CubeDataset, options: &MaskOptions) -> Result<CubeDataset> {
    let mut region = options.region.clone().unwrap_or_else(Region::all_sky);
    for excluded in &options.exclude {
        region = region.excluding(excluded.clone());
    }
    let both = |first: bool, second: bool| first && second;
    let (geom, (e_min, e_max)) = (cube.geom(), options.energy_range.unzip());
    let mut mask = geom.energy_mask(e_min, e_max)?.zip_with(&geom.region_mask(&region)?, both)?;
    if let Some(present) = cube.mask_fit().filter(|_| !options.reset) {
        mask = mask.zip_with(present, both)?;
    }

    let masked = cube.clone().with_mask_fit(mask)?;
    if !masked.mask().as_slice().contains(&true) {
        let remedy = "check the regions and the energy range";
        return Err(
            cube.located(error!(Argument, "the mask leaves no safe bin").with_remedy(remedy))
        );
    }
    Ok(masked)
}
