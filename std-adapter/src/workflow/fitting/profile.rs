//! The flux in a row of regions of some cubes.

use super::FluxPointsOptions;
use crate::analysis::estimate::{FluxPointsEstimator, FluxProfileEstimator, Optional};
use crate::base::check;
use crate::data::cube::CubeDataset;
use crate::data::flux_points::FluxPoints;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::region::{Region, Shape};
use crate::geometry::sky::SkyCoord;
use crate::map::Geom;
use crate::model::{Models, ParametricModel};
use crate::{Angle, Result};

/// Where a profile is taken: in rings to a `radius`, in boxes `to` a position, or in `regions`.
#[derive(Clone, Debug)]
pub struct ProfileOptions {
    /// The rings' centre, or the line's start; by default the first cube's centre.
    pub at: Option<SkyCoord>,
    /// Where the rings end.
    pub radius: Option<Angle>,
    /// Where the line ends.
    pub to: Option<SkyCoord>,
    /// The boxes' size across the line.
    pub width: Option<Angle>,
    /// The number of rings or boxes.
    pub steps: usize,
    /// Shapes in their order along the profile.
    pub regions: Option<Region>,
    /// The bands; by default one over all bins.
    pub energy: Option<EnergyAxis>,
    /// The power law's index within a band.
    pub index: f64,
    /// How each flux is estimated. By default it has asymmetric errors and a limit, but no scan.
    pub points: FluxPointsOptions,
}

impl Default for ProfileOptions {
    fn default() -> Self {
        let selection_optional = vec![Optional::ErrnErrp, Optional::Ul];
        Self {
            at: None,
            radius: None,
            to: None,
            width: None,
            steps: 10,
            regions: None,
            energy: None,
            index: 2.0,
            points: FluxPointsOptions { selection_optional, ..FluxPointsOptions::default() },
        }
    }
}

/// A row for each region and band. All that the `known` models predict counts as background.
pub fn flux_profile(
    cubes: &[CubeDataset],
    known: Option<&Models>,
    options: ProfileOptions,
) -> Result<FluxPoints> {
    let ProfileOptions { at, radius, to, width, steps, regions, energy, index, points } = options;
    let first = cubes
        .first()
        .ok_or_else(|| error!(Argument, "there is no cube").with_remedy("give one or more"))?;
    let start = at.unwrap_or_else(|| first.geom().center_skydir());
    let points = FluxPointsEstimator {
        options: points,
        ..FluxPointsEstimator::new(energy.map_or_else(|| one_band(cubes), Ok)?)
    };

    check::positive("width", width)?;
    let estimator = match (radius, to, width, regions) {
        (Some(radius), None, None, None) => {
            FluxProfileEstimator::radial(points, start, radius, steps)
        }
        (None, Some(end), Some(width), None) => {
            FluxProfileEstimator::along(points, [start, end], width, steps)
        }
        (None, None, None, Some(regions)) => {
            FluxProfileEstimator::new(points, &shapes_of(&regions)?)
        }
        _ => Err(error!(Usage, "a profile runs in rings, in boxes of a width, or in regions")
            .with_remedy("ask for one of them")
            .with_setting("radius")
            .with_setting("to")
            .with_setting("regions")),
    };
    estimator?.with_spectrum(ParametricModel::power_law(index)?).run(cubes, known)
}

fn one_band(cubes: &[CubeDataset]) -> Result<EnergyAxis> {
    let edges = cubes.iter().flat_map(|cube| cube.energy_axis().edges_tev()).copied();
    let bounds = vec![edges.clone().fold(f64::INFINITY, f64::min), edges.fold(0.0, f64::max)];
    Ok(EnergyAxis::from_edges_tev(bounds)?)
}

fn shapes_of(regions: &Region) -> Result<Vec<Shape>> {
    let shapes = regions.shapes().into_iter();
    let included = shapes.map(|(shape, is_included)| is_included.then(|| shape.clone()));
    included.collect::<Option<_>>().ok_or_else(|| {
        error!(Unsupported, "the regions of a profile cannot hold an exclusion")
            .with_remedy("mask those pixels in the cube")
    })
}
