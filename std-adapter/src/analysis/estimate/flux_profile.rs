//! Flux profiles: flux points in a row of regions.

use super::FluxPointsEstimator;
use crate::base::unit::Unit;
use crate::data::cube::CubeDataset;
use crate::data::dataset::SpectrumDataset;
use crate::data::flux_points::FluxPoints;
use crate::geometry::axis::{MapAxis, Scale};
use crate::geometry::region::{Region, Shape};
use crate::geometry::sky::SkyCoord;
use crate::map::Geom;
use crate::model::{Models, ParametricModel, SkyModel};
use crate::{Angle, Error, ErrorKind, Result};
use rayon::prelude::*;

const AXIS_NAME: &str = "projected-distance";
const MOST_REGIONS: usize = 10_000;

/// The flux in each of a row of regions, from cubes.
///
/// Each region's spectrum is fitted on its own, as a flux that is spread evenly over it. Nothing
/// corrects for what the PSF carries from one region to the next.
#[derive(Clone, Debug)]
pub struct FluxProfileEstimator {
    points: FluxPointsEstimator,
    regions: Vec<Region>,
    distances: MapAxis,
    spectrum: Option<ParametricModel>,
}

impl FluxProfileEstimator {
    /// In these shapes. An annulus stands at its mean radius, and another shape at its distance from
    /// the first. The distances must rise.
    pub fn new(points: FluxPointsEstimator, shapes: &[Shape]) -> Result<Self> {
        check_count(shapes.len())?;
        let distance = |shape: &Shape| match shape.hole() {
            Some([hole, _]) => 0.25 * (hole + shape.size()[0]).deg(),
            None => shapes[0].center().separation(shape.center()).deg(),
        };
        let distances: Vec<f64> = shapes.iter().map(distance).collect();
        if let Some(index) = distances.windows(2).position(|pair| pair[1] <= pair[0]) {
            return Err(error!(
                Argument,
                "region {} is no farther along than the one before it",
                index + 2
            )
            .with_remedy("give the regions in their order along the profile"));
        }
        let distances = MapAxis::from_nodes(AXIS_NAME, distances, Unit::known("deg"), Scale::Lin)?;
        let regions = shapes.iter().cloned().map(Region::from).collect();
        Ok(Self { points, regions, distances, spectrum: None })
    }

    /// In rings of equal width around a centre, out to a radius.
    pub fn radial(
        points: FluxPointsEstimator,
        center: SkyCoord,
        radius: Angle,
        count: usize,
    ) -> Result<Self> {
        Self::in_steps(points, radius, count, |inner, outer| {
            if inner > Angle::ZERO {
                Shape::annulus(center, inner, outer)
            } else {
                Shape::circle(center, outer)
            }
        })
    }

    /// In boxes that follow one another from a start to an end, each so wide across the way.
    pub fn along(
        points: FluxPointsEstimator,
        [start, end]: [SkyCoord; 2],
        width: Angle,
        count: usize,
    ) -> Result<Self> {
        let heading = start.position_angle(end);
        Self::in_steps(points, start.separation(end), count, |from, to| {
            let center = start.offset_by(heading, (from + to) * 0.5);
            Shape::rectangle(center, width, to - from, center.position_angle(end))
        })
    }

    fn in_steps(
        points: FluxPointsEstimator,
        length: Angle,
        count: usize,
        shape: impl Fn(Angle, Angle) -> Result<Shape>,
    ) -> Result<Self> {
        check_count(count)
            .map_err(|error| error.with_kind(ErrorKind::Usage).with_setting("steps"))?;
        if length <= Angle::ZERO {
            return Err(error!(Argument, "the profile has no length")
                .with_remedy("give a radius above 0, or two different ends"));
        }
        let edge = |step: usize| length * (step as f64 / count as f64);
        let regions = (0..count).map(|step| shape(edge(step), edge(step + 1)).map(Region::from));
        let edges: Vec<f64> = (0..=count).map(|step| edge(step).deg()).collect();
        Ok(Self {
            points,
            regions: regions.collect::<Result<_>>()?,
            distances: MapAxis::from_edges(AXIS_NAME, edges, Unit::known("deg"), Scale::Lin)?,
            spectrum: None,
        })
    }

    /// The spectrum within each energy band; by default a power law of index 2.
    pub fn with_spectrum(self, spectrum: ParametricModel) -> Self {
        Self { spectrum: Some(spectrum), ..self }
    }

    /// A row for each region and energy band. All that the known models predict counts as background.
    pub fn run(&self, cubes: &[CubeDataset], known: Option<&Models>) -> Result<FluxPoints> {
        let with_known = |cube: &CubeDataset| {
            known.map_or(Ok(cube.clone()), |models| cube.with_known_sources(models, None))
        };
        let fitted = cubes.iter().map(with_known).collect::<Result<Vec<_>>>()?;
        let spectrum = self.spectrum.clone().map_or_else(|| ParametricModel::power_law(2.0), Ok)?;
        let models = Models::from_iter([SkyModel::new("profile", spectrum)]);

        let of_region = |(index, region): (usize, &Region)| {
            let located = |error: Error| error.at(format_args!("region {}", index + 1));
            let spectra = spectra_in(&fitted, region).map_err(located)?;
            self.points.run(&spectra, &models).map_err(located)
        };
        let sets: Vec<Result<FluxPoints>> =
            self.regions.par_iter().enumerate().map(of_region).collect();
        let sets = sets.into_iter().collect::<Result<Vec<_>>>()?;

        let profile = FluxPoints::from_stack(&sets, self.distances.clone())?;
        let new_warnings = fitted
            .iter()
            .zip(cubes)
            .flat_map(|(fitted, cube)| &fitted.warnings()[cube.warnings().len()..]);
        let names: Vec<&str> = cubes.iter().map(CubeDataset::name).collect();
        let misnamed = known.into_iter().flat_map(|models| models.warnings_for_names(&names));
        Ok(profile.with_warnings(new_warnings.cloned().chain(misnamed)))
    }
}

/// Each cube's spectrum in a region. That of a cube which the region misses has no safe bin.
fn spectra_in(cubes: &[CubeDataset], region: &Region) -> Result<Vec<SpectrumDataset>> {
    let is_met = |cube: &CubeDataset| {
        cube.geom().region_mask(region).is_ok_and(|inside| inside.as_slice().contains(&true))
    };
    let is_met: Vec<bool> = cubes.iter().map(is_met).collect();
    let spectrum = |(cube, &is_this_met): (&CubeDataset, &bool)| {
        if is_this_met || !is_met.contains(&true) {
            return cube.to_spectrum_dataset(region);
        }
        cube.to_spectrum_dataset(&Region::all_sky())?
            .with_mask_safe(vec![false; cube.energy_axis().nbin()])
    };
    cubes.iter().zip(&is_met).map(spectrum).collect()
}

fn check_count(count: usize) -> Result<()> {
    if (2..=MOST_REGIONS).contains(&count) {
        return Ok(());
    }
    Err(error!(Argument, "a profile cannot have {count} regions")
        .with_remedy(format!("give 2 to {MOST_REGIONS}")))
}
