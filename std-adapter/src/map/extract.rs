//! Spectra, histograms and tables from a map, and questions to a mask.

use super::layout::Layout;
use super::pixels::Stencil;
use super::region::RegionPixel;
use super::spatial::of_plane;
use super::store::Store;
use super::{CutoutMode, Element, Geom, Interpolation, Map, Reduction, RegionGeom};
use crate::Result;
use crate::base::unit::Unit;
use crate::files::table::{Column, Table};
use crate::geometry::axis::{MapAxis, NodeType, Scale};
use crate::geometry::region::{Region, Shape};
use crate::geometry::sky::{Directions, SkyCoord, dot};
use rayon::prelude::*;

/// The pixels in a region, for each distinct plane; an error if there are none at all.
fn pixels_in(layout: &Layout, region: &Region) -> Result<Vec<Vec<usize>>> {
    let selected: Vec<Vec<usize>> =
        layout.images().iter().map(|image| image.select(region)).collect();
    if selected.iter().all(Vec::is_empty) {
        return Err(error!(
            Argument,
            "the region holds no pixel centre of the map, which is {}",
            layout.finest().describe()
        )
        .with_remedy("move or enlarge the region"));
    }
    Ok(selected)
}

/// A region map with one value per plane of a layout.
fn spectrum<F: Element>(
    layout: &Layout,
    region: Region,
    value: impl Fn(usize) -> f64 + Sync,
) -> Result<Map<RegionGeom, F>> {
    let values =
        (0..layout.n_planes()).into_par_iter().map(|plane| F::from_f64(value(plane))).collect();
    Map::from_vec(RegionGeom::new(region).to_cube(layout.axes.iter().cloned())?, values)
}

/// A region's pixels combined in every plane.
pub(super) fn in_region<F: Element>(
    layout: &Layout,
    region: &Region,
    how: Reduction,
    store: impl Store,
) -> Result<Map<RegionGeom, F>> {
    let selected = pixels_in(layout, region)?;
    let covered = layout.image(0).as_kind::<RegionPixel>().map_or(region, RegionPixel::region);
    spectrum(layout, covered.clone(), |plane| {
        how.of(of_plane(&selected, plane)
            .iter()
            .map(|&pixel| store.value(layout.slot(plane, pixel))))
    })
}

/// As [`in_region`], at one position.
pub(super) fn at_position<F: Element>(
    layout: &Layout,
    position: SkyCoord,
    how: Interpolation,
    store: impl Store,
) -> Result<Option<Map<RegionGeom, F>>> {
    let direction =
        Directions::from_fn(1, position.frame(), |_| position.vector_in(position.frame()));
    let stencil = |image: &super::pixels::Image| {
        let mut stencil = [Stencil::NONE];
        how.stencils(&**image, &direction, &mut stencil);
        stencil[0]
    };
    let stencils: Vec<Stencil> = layout.images().iter().map(stencil).collect();
    let is_on_map = stencils.iter().any(|stencil| stencil.pixels != Stencil::NONE.pixels);
    let blend = |plane| {
        how.blend(of_plane(&stencils, plane), |pixel| store.value(layout.slot(plane, pixel)))
    };
    is_on_map.then(|| spectrum(layout, Shape::point(position).into(), blend)).transpose()
}

/// A row per plane, with the sum, the least and the greatest of the values that `of_plane` reduces.
pub(super) fn summary(
    layout: &Layout,
    unit: &Unit,
    of_plane: impl Fn(usize, Reduction) -> f64 + Sync,
) -> Result<Table> {
    let mut table = layout.axes.describe()?;
    for (name, how) in [("sum", Reduction::Sum), ("min", Reduction::Min), ("max", Reduction::Max)] {
        let values: Vec<f64> =
            (0..layout.n_planes()).into_par_iter().map(|plane| of_plane(plane, how)).collect();
        table.push(Column::new(name, values).with_unit(unit))?;
    }
    Ok(table)
}

impl<G: Geom, T: Element> Map<G, T> {
    /// In each plane, the values of the pixels whose centres are in a region, combined. A point
    /// selects the pixel that holds it.
    #[doc(alias("to_region_nd_map"))]
    pub fn get_spectrum(
        &self,
        region: &Region,
        how: Reduction,
    ) -> Result<Map<RegionGeom, T::Float>> {
        Ok(self.label(in_region(self.layout(), region, how, self.as_slice())?))
    }

    /// The value at one position in each plane; `None` off the map.
    pub fn get_spectrum_at(
        &self,
        position: SkyCoord,
        how: Interpolation,
    ) -> Result<Option<Map<RegionGeom, T::Float>>> {
        Ok(at_position(self.layout(), position, how, self.as_slice())?.map(|map| self.label(map)))
    }

    /// How many pixels in a region have a value in each of `bins`, which becomes the first axis.
    ///
    /// By default there are 100 bins between ± the largest value. With `density` each histogram integrates to 1.
    pub fn histogram(
        &self,
        region: &Region,
        bins: Option<MapAxis>,
        density: bool,
    ) -> Result<Map<RegionGeom, f64>> {
        let (layout, selected) = (self.layout(), pixels_in(self.layout(), region)?);
        let values = |plane: usize| {
            of_plane(&selected, plane)
                .iter()
                .map(move |&pixel| self.values[layout.slot(plane, pixel)].as_f64())
        };
        let usual_bins = || {
            let sizes = (0..layout.n_planes()).flat_map(values).map(f64::abs);
            let largest = sizes.filter(|size| size.is_finite()).fold(1e-300, f64::max);
            let unit = self.unit().clone();
            MapAxis::from_bounds(
                "bins",
                (-largest, largest),
                100,
                unit,
                Scale::Lin,
                NodeType::Edges,
            )
        };
        let bins = bins.map_or_else(usual_bins, Ok)?;
        let (factor, widths) = (self.unit().factor_to(bins.unit())?, bins.bin_widths()?);
        // The last edge belongs to the last bin, so that the largest value is counted.
        let bin_of = |value: f64| {
            bins.coord_to_idx(value).or((value == bins.bounds().1).then(|| bins.nbin() - 1))
        };

        let geom = RegionGeom::new(region.clone()).to_cube([bins.clone()])?;
        let mut map = Map::<_, f64>::from_geom(geom.to_cube(layout.axes.iter().cloned())?)?;
        for (plane, counts) in map.values.chunks_mut(bins.nbin()).enumerate() {
            for bin in values(plane).filter_map(|value| bin_of(factor * value)) {
                counts[bin] += 1.0;
            }
            let total: f64 = counts.iter().sum();
            if density && total > 0.0 {
                counts.iter_mut().zip(&widths).for_each(|(count, width)| *count /= total * width);
            }
        }
        Ok(map.with_unit(if density { bins.unit().powi(-1) } else { Unit::default() }))
    }

    /// The smallest square cutout around a region, and the region's mask on it.
    pub fn cutout_and_mask_region(&self, region: &Region) -> Result<(Self, Map<G, bool>)> {
        let width = region.reach() * 2.0 + self.geom().pixel_size();
        let cutout = self.cutout(region.center(), [width; 2], CutoutMode::Trim)?;
        let mask = cutout.geom().region_mask(region)?;
        Ok((cutout, mask))
    }

    /// A row per plane: its place on the axes, and the `sum`, `min` and `max` of its valid pixels.
    pub fn summary(&self) -> Result<Table> {
        summary(self.layout(), self.unit(), |plane, how| {
            how.of(self.plane(plane).iter().map(|value| value.as_f64()))
        })
    }
}

impl<G: Geom> Map<G, bool> {
    /// Whether the mask is set at some pixel of a region, in any plane.
    pub fn mask_contains_region(&self, region: &Region) -> bool {
        self.get_spectrum(region, Reduction::Max).is_ok_and(|any| any.values.contains(&1.0))
    }

    /// The centre of the nearest pixel that is set in any plane; `None` if there is none.
    pub fn mask_nearest_position(&self, position: SkyCoord) -> Option<SkyCoord> {
        let from = position.vector_in(self.geom().frame());
        let centers: Vec<_> =
            self.layout().images().iter().map(|image| image.map_centers(|center| center)).collect();
        let set = |plane| {
            of_plane(&centers, plane)
                .iter()
                .zip(self.plane(plane).into_owned())
                .filter(|&(center, set)| set && !center[0].is_nan())
        };
        let (nearest, _) = (0..self.layout().n_planes())
            .flat_map(set)
            .max_by(|a, b| dot(from, *a.0).total_cmp(&dot(from, *b.0)))?;
        SkyCoord::from_vector(*nearest, self.geom().frame())
    }
}
