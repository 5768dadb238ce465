//! A source's shape from a map.

use crate::base::unit::Unit;
use crate::core::model::formula::{Declaration, Formula, spatial::Point};
use crate::core::model::{RadialProfile, Template};
use crate::files::table::Meta;
use crate::geometry::axis::Scale;
use crate::geometry::sky::trig::to_lon_lat;
use crate::geometry::sky::{Frame, SkyCoord, Vector};
use crate::map::{AnyGeom, Geom, Interpolation, Map, MapCoord, WcsGeom};
use crate::model::ParametricModel;
use crate::model::dimension::Dimension;
use crate::model::entry::NamedFile;
use crate::model::parameter::StoreSlopes;
use crate::model::spectral::Table;
use crate::{Angle, Energy, Result};
use std::path::Path;
use std::sync::Arc;

/// An image or a cube over energy, per steradian, with no value that is negative or missing.
pub(super) struct SkyTemplate {
    map: Map<AnyGeom, f32>,
    /// Of its integral over the sky.
    dimension: Dimension,
    center: SkyCoord,
    extent: Option<Angle>,
    interpolation: Interpolation,
    file: NamedFile,
    is_normalized: bool,
    /// The unit of the file's values, where they are used as they are.
    file_unit: Unit,
}

impl SkyTemplate {
    /// `stated` is the unit that a model file gives, for a map that has none.
    pub fn new(
        map: Map<AnyGeom, f32>,
        file: NamedFile,
        normalize: bool,
        stated: Option<&Unit>,
    ) -> Result<Self> {
        let per_sr = Unit::known("sr-1");
        let mut map = with_usable_axes(map)?;
        map.as_slice_mut().iter_mut().for_each(|value| *value = value.max(0.0));
        if map.as_slice().iter().all(|&value| value == 0.0)
            || map.as_slice().contains(&f32::INFINITY)
        {
            return Err(error!(Format, "it has no positive value, or an infinite one")
                .with_remedy("check the map"));
        }

        let mut file_unit = per_sr.clone();
        if !normalize {
            let has_unit = |unit: &&Unit| **unit != Unit::default();
            file_unit = [Some(map.unit()), stated]
                .into_iter()
                .flatten()
                .find(has_unit)
                .unwrap_or(&per_sr)
                .clone();
        }
        let (dimension, factor) = Dimension::of(&(&file_unit / &per_sr)).ok_or_else(|| {
            error!(Unit, "its values are in '{file_unit}'").with_remedy(
                "give them in sr-1 or like 'cm-2 s-1 MeV-1 sr-1', or set 'normalize: true'",
            )
        })?;
        if normalize {
            normalize_planes(&mut map)?;
        } else if factor != 1.0 {
            map.as_slice_mut()
                .iter_mut()
                .for_each(|value| *value = (f64::from(*value) * factor) as f32);
        }

        let (geom, center) = (map.geom().to_image(), map.geom().center_skydir());
        let farthest = geom.separation(center)?.as_slice().iter().copied().fold(0.0, f64::max);
        let extent = Angle::from_deg(farthest) + geom.pixel_size();
        // As in Gammapy, an image is interpolated in the logarithm, and HEALPix pixels linearly.
        let scale = if geom.to_kind::<WcsGeom>().is_ok() { Scale::Log } else { Scale::Lin };
        Ok(Self {
            map: map.with_unit(&dimension.unit() * &per_sr),
            dimension,
            center,
            extent: (!geom.is_allsky()).then_some(extent),
            interpolation: Interpolation::in_scale(scale),
            file,
            is_normalized: normalize,
            file_unit,
        })
    }

    /// The position, which moves the map in longitude and latitude, and at first is its centre.
    pub fn declarations(&self) -> [Declaration; 2] {
        let [lon, lat] = Point::PARAMETERS;
        [(lon, self.center.lon()), (lat, self.center.lat())].map(|(usual, value)| {
            let (min, max) = usual.bounds();
            let declaration = Declaration::new(usual.name(), value.deg(), usual.unit());
            declaration.with_bounds(min, max).with_typical_change(usual.typical_change()).frozen()
        })
    }

    pub fn map(&self) -> &Map<AnyGeom, f32> {
        &self.map
    }

    pub fn frame(&self) -> Frame {
        self.center.frame()
    }

    pub fn dimension(&self) -> Dimension {
        self.dimension
    }

    pub fn file_unit(&self) -> &Unit {
        &self.file_unit
    }

    pub fn is_energy_dependent(&self) -> bool {
        !self.map.geom().is_image()
    }

    pub fn extent(&self) -> Option<Angle> {
        self.extent
    }

    pub fn pixel_size(&self) -> Angle {
        self.map.geom().pixel_size()
    }

    /// With its centre moved to a longitude and a latitude in degrees. `None` if it needs an energy.
    pub fn brightness(
        &self,
        [lon_0, lat_0]: [f64; 2],
        directions: &[Vector],
        energy: Option<Energy>,
        out: &mut [f64],
        store: Option<&mut StoreSlopes<'_>>,
    ) -> Option<()> {
        let places: Vec<(f64, f64)> = directions.iter().copied().map(to_lon_lat).collect();
        let moved = |lon: f64, lat: f64| {
            let shift = (lon - self.center.lon().deg(), lat - self.center.lat().deg());
            self.at(places.iter().map(|place| (place.0 - shift.0, place.1 - shift.1)), energy)
        };
        out.copy_from_slice(&moved(lon_0, lat_0)?);

        // The interpolation has a kink at every pixel's centre, which a central difference spans.
        let Some(store) = store else { return Some(()) };
        let step = 1e-3 * self.pixel_size().deg();
        let (east, west) = (moved(lon_0 + step, lat_0)?, moved(lon_0 - step, lat_0)?);
        let (north, south) = (moved(lon_0, lat_0 + step)?, moved(lon_0, lat_0 - step)?);
        for point in 0..places.len() {
            let changes = [east[point] - west[point], north[point] - south[point]];
            store(point, &changes.map(|change| change / (2.0 * step)));
        }
        Some(())
    }

    /// At longitudes and latitudes in degrees; 0 off the map and beyond its energies.
    fn at(
        &self,
        places: impl Iterator<Item = (f64, f64)>,
        energy: Option<Energy>,
    ) -> Option<Vec<f64>> {
        let (lon, lat): (Vec<f64>, Vec<f64>) = places.unzip();
        if lon.is_empty() {
            return Some(Vec::new());
        }
        let mut coords = MapCoord::from_deg(lon, lat, self.frame());
        if self.is_energy_dependent() {
            coords = coords.with_energies(&[energy?]);
        }
        let values = self.map.interp_by_coord(&coords, self.interpolation).ok()?;
        Some(values.into_iter().map(|value| value.unwrap_or(0.0).max(0.0)).collect())
    }

    /// For a shape that is used as it is, the sum of the plane that is farthest from 1.
    pub fn unnormalized_sum(&self) -> Option<f64> {
        if self.is_normalized || self.dimension != Dimension::NUMBER {
            return None;
        }
        let sums = self.plane_sums().ok()?.into_iter();
        sums.max_by(|first, second| (first - 1.0).abs().total_cmp(&(second - 1.0).abs()))
    }

    fn plane_sums(&self) -> Result<Vec<f64>> {
        let solid_angles = self.map.geom().to_image().solid_angle()?;
        let total = |plane: &[f32]| {
            let terms =
                plane.iter().zip(solid_angles.as_slice()).map(|(&value, sr)| f64::from(value) * sr);
            terms.filter(|term| !term.is_nan()).sum()
        };
        Ok(self.map.as_slice().chunks(solid_angles.as_slice().len()).map(total).collect())
    }

    /// The sum over the sky at each energy.
    pub fn sky_spectrum(&self) -> Result<ParametricModel> {
        let totals = self.plane_sums()?;
        let table = match self.map.geom().axes().first() {
            None => Table::new(Template::new(vec![1.0, 10.0], vec![totals[0]; 2])?, self.dimension),
            Some(axis) => {
                let axis = axis.as_numeric()?.to_unit(&Unit::known("TeV"))?;
                let edges = axis.edges();
                let table = Table::new(Template::new(axis.centers(), totals)?, self.dimension);
                Table { range: (edges[0], edges[edges.len() - 1]), ..table }
            }
        };
        ParametricModel::from_table(table)
    }

    pub fn profile(self: &Arc<Self>) -> impl RadialProfile + Send + Sync + use<> {
        Rings(self.clone())
    }

    pub fn file(&self) -> &NamedFile {
        &self.file
    }

    pub fn add_keys(&self, entry: &mut Meta, folder: Option<&Path>) {
        entry.set("filename", self.file.name_from(folder));
        if let Some(list) = self.file.gaussians.as_ref().filter(|_| folder.is_none()) {
            entry.set(super::gaussians::KEY, list.clone());
        }
        entry.set("normalize", self.is_normalized);
        entry.set("unit", self.file_unit.to_string());
    }
}

/// An image, or a cube of several planes over energy.
fn with_usable_axes(map: Map<AnyGeom, f32>) -> Result<Map<AnyGeom, f32>> {
    let (geom, n_axes) = (map.geom(), map.geom().axes().len());
    if n_axes == 0 || n_axes == 1 && geom.has_energy_axis() && geom.is_regular() && !geom.is_flat()
    {
        return Ok(map);
    }
    map.get_image_by_idx(&vec![0; n_axes]).filter(|_| geom.is_flat()).ok_or_else(|| {
        error!(Unsupported, "it has the axes {}", geom.axes().names().join(", "))
            .with_remedy("give an image, or a cube over energy with the same pixels in each plane")
    })
}

/// Takes each value as a pixel's share of the flux, and makes it the fraction per steradian.
fn normalize_planes(map: &mut Map<AnyGeom, f32>) -> Result<()> {
    let solid_angles = map.geom().to_image().solid_angle()?;
    let solid_angles = solid_angles.as_slice();
    for plane in map.as_slice_mut().chunks_mut(solid_angles.len()) {
        let on_sky = plane.iter().zip(solid_angles).filter(|(_, sr)| **sr > 0.0);
        let total: f64 = on_sky.map(|(&value, _)| f64::from(value)).sum();
        for (value, &sr) in plane.iter_mut().zip(solid_angles) {
            *value =
                if total > 0.0 && sr > 0.0 { (f64::from(*value) / total / sr) as f32 } else { 0.0 };
        }
    }
    Ok(())
}

/// An image, averaged on rings around its centre.
struct Rings(Arc<SkyTemplate>);

impl RadialProfile for Rings {
    fn brightness(&self, offset: Angle) -> f64 {
        let pixels_around = std::f64::consts::TAU * (offset / self.0.pixel_size());
        let steps = (2.0 * pixels_around).clamp(32.0, 4096.0) as usize;
        let place = |step: usize| {
            let place = self
                .0
                .center
                .offset_by(Angle::from_deg(360.0 * step as f64 / steps as f64), offset);
            (place.lon().deg(), place.lat().deg())
        };
        let ring = self.0.at((0..steps).map(place), None).expect("an image needs no energy");
        ring.iter().sum::<f64>() / steps as f64
    }

    fn extent(&self) -> Angle {
        self.0.extent.unwrap_or(Angle::from_deg(180.0))
    }
}
