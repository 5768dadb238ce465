//! A source's shape from a map.

use super::planes::{Kind, Planes, Slice};
use super::summed_rings::SummedRings;
use crate::base::unit::Unit;
use crate::core::model::formula::{Declaration, Formula, spatial::Point};
use crate::core::model::{RadialProfile, Template};
use crate::files::table::Meta;
use crate::geometry::sky::{BATCH, Directions, Frame, SkyCoord, Vector, dot};
use crate::map::{AnyGeom, Geom, HasLayout, Map, Pieces, Stencil, WcsGeom};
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
    planes: Planes,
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
        let kind = match dimension {
            _ if normalize => Kind::Normalized,
            Dimension::NUMBER => Kind::Factor,
            _ => Kind::Flux,
        };
        Ok(Self {
            planes: Planes::of(&map, kind)?,
            map: map.with_unit(&dimension.unit() * &per_sr),
            dimension,
            center,
            extent: (!geom.is_allsky()).then_some(extent),
            file,
            is_normalized: normalize,
            file_unit,
        })
    }

    /// The position, which at first is its centre.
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

    /// The energies that its planes cover, in TeV.
    pub fn range_tev(&self) -> (f64, f64) {
        self.planes.range_tev
    }

    pub fn is_normalized(&self) -> bool {
        self.is_normalized
    }

    /// With its centre moved to a position. `None` if it needs an energy.
    pub fn brightness(
        &self,
        [lon_0, lat_0]: [f64; 2],
        directions: &[Vector],
        energy: Option<Energy>,
        out: &mut [f64],
        store: Option<&mut StoreSlopes<'_>>,
    ) -> Option<()> {
        let slice = self.planes.at(if self.is_energy_dependent() { energy?.tev() } else { 1.0 });
        let moved = |lon: f64, lat: f64| {
            let position = SkyCoord::from_deg(lon, lat.clamp(-90.0, 90.0), self.frame()).ok()?;
            let back = turn(position, self.center);
            Some(self.at(&directions.iter().copied().map(back).collect::<Vec<_>>(), slice))
        };
        out.copy_from_slice(&moved(lon_0, lat_0)?);

        // The interpolation has a kink at every pixel's centre, which a central difference spans.
        let Some(store) = store else { return Some(()) };
        let step = 1e-3 * self.pixel_size().deg();
        let (east, west) = (moved(lon_0 + step, lat_0)?, moved(lon_0 - step, lat_0)?);
        let (north, south) = (moved(lon_0, lat_0 + step)?, moved(lon_0, lat_0 - step)?);
        for point in 0..directions.len() {
            let changes = [east[point] - west[point], north[point] - south[point]];
            store(point, &changes.map(|change| change / (2.0 * step)));
        }
        Some(())
    }

    /// Linear between the pixels, since in the logarithm a bright one would lose its flux to its
    /// faint neighbours; 0 off the map.
    fn at(&self, directions: &[Vector], slice: Slice) -> Vec<f64> {
        let image = self.map.geom().layout().image(0);
        let (values, n_pixels) = (self.map.as_slice(), image.len());
        let mut stencils = vec![Stencil::NONE; directions.len()];
        for (directions, stencils) in directions.chunks(BATCH).zip(stencils.chunks_mut(BATCH)) {
            let batch = Directions::from_fn(directions.len(), self.frame(), |at| directions[at]);
            image.stencils(&batch, false, stencils);
        }

        let interpolated = |Stencil { pixels, weights }: Stencil| {
            let in_plane = |plane: usize| {
                let terms = pixels.iter().zip(weights).filter(|(pixel, _)| **pixel < n_pixels);
                terms.map(|(pixel, w)| w * f64::from(values[plane * n_pixels + pixel])).sum::<f64>()
            };
            slice.value(|plane| in_plane(plane).max(0.0)).0
        };
        stencils.into_iter().map(interpolated).collect()
    }

    /// Its flux in each pixel of an image, with its centre moved to a position. A cube gives an image
    /// for each energy bin. Structure finer than `detail` need not be smooth.
    pub fn fluxes_on(
        &self,
        image: &WcsGeom,
        position: SkyCoord,
        edges_tev: &[f64],
        detail: Angle,
    ) -> Vec<f64> {
        let n_images = if self.is_energy_dependent() { edges_tev.len() - 1 } else { 1 };
        let bins = edges_tev.windows(2).take(n_images);
        let slices: Vec<Slice> = bins.map(|bin| self.planes.within(bin[0], bin[1])).collect();
        let (values, n_pixels) = (self.map.as_slice(), self.map.geom().layout().image(0).len());
        let brightness = |bin: usize, pixel: usize| {
            slices[bin].value(|plane| f64::from(values[plane * n_pixels + pixel]))
        };

        let (middle, radius) = circle_around(image);
        let middle = turn(position, self.center)(middle.vector_in(self.frame()));
        let near = (SkyCoord::from_vector(middle, self.frame()).unwrap_or(self.center), radius);

        let mut fluxes = vec![0.0; n_images * image.npix().iter().product::<usize>()];
        let moved = turn(self.center, position);
        Pieces::new(&self.map, detail).add_to(&mut fluxes, image, near, moved, brightness);
        fluxes
    }

    /// For a shape that is used as it is, the sum of the plane that is farthest from 1.
    pub fn unnormalized_sum(&self) -> Option<f64> {
        if self.is_normalized || self.dimension != Dimension::NUMBER {
            return None;
        }
        let sums = self.planes.totals.iter().copied();
        sums.max_by(|first, second| (first - 1.0).abs().total_cmp(&(second - 1.0).abs()))
    }

    /// The sum over the sky at each energy.
    pub fn sky_spectrum(&self) -> Result<ParametricModel> {
        let Planes { energies_tev, range_tev, totals, .. } = &self.planes;
        ParametricModel::from_table(if self.is_energy_dependent() {
            let sums = Template::new(energies_tev.clone(), totals.clone())?;
            Table { range: *range_tev, ..Table::new(sums, self.dimension) }
        } else {
            Table::new(Template::new(vec![1.0, 10.0], vec![totals[0]; 2])?, self.dimension)
        })
    }

    pub fn profile(self: &Arc<Self>) -> Result<Box<dyn RadialProfile + Send + Sync>> {
        let sampled = Rings(self.clone());
        let extent = sampled.extent();
        if extent / self.pixel_size() <= SummedRings::STEPS as f64 {
            return Ok(Box::new(sampled));
        }
        Ok(Box::new(SummedRings::new(&self.map, self.center, extent)?))
    }

    pub fn add_keys(&self, entry: &mut Meta, folder: Option<&Path>) {
        entry.set("filename", self.file.name_from(folder));
        entry.set("normalize", self.is_normalized);
        entry.set("unit", self.file_unit.to_string());
    }
}

/// The rotation that takes one position to another and keeps north up there. Unlike a shift in
/// longitude and latitude, it keeps a shape's size and flux.
fn turn(from: SkyCoord, to: SkyCoord) -> impl Fn(Vector) -> Vector + Sync {
    let (into_local, onto_sky) = (from.local_axes(), to.local_axes().inverse());
    move |direction| onto_sky.apply(into_local.apply(direction))
}

/// The centre and the radius of a circle that holds an image; the whole sky for a wide one.
fn circle_around(image: &WcsGeom) -> (SkyCoord, Angle) {
    let (center, [width, height]) = (image.center_skydir(), image.npix());
    let middle = center.vector_in(image.frame());
    let cosine = |point: usize| {
        let at = |step: usize, len: usize| 0.25 * (step * len) as f64 - 0.5;
        dot(middle, image.wcs().direction([at(point % 5, width), at(point / 5, height)])).max(-1.0)
    };
    let radius = Angle::from_rad((0..25).map(cosine).fold(1.0, f64::min).acos());
    (center, if radius.deg() < 45.0 { radius * 1.05 } else { Angle::from_deg(180.0) })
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
        let direction = |step: usize| {
            let angle = Angle::from_deg(360.0 * step as f64 / steps as f64);
            self.0.center.offset_by(angle, offset).vector_in(self.0.frame())
        };
        let directions: Vec<Vector> = (0..steps).map(direction).collect();
        let ring = self.0.at(&directions, self.0.planes.at(1.0));
        ring.iter().sum::<f64>() / steps as f64
    }

    fn extent(&self) -> Angle {
        self.0.extent.unwrap_or(Angle::from_deg(180.0))
    }
}
