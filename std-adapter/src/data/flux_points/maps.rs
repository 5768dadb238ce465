//! Maps of fluxes and of what goes with them.

use super::limits::Limits;
use super::{Confidence, Estimate, FluxPoints, Quantity, ReadOptions, SedType};
use crate::base::instant::{Time, TimeScale};
use crate::files::table::{Column, Meta, Table, Value};
use crate::geometry::axis::{AnyAxis, EnergyAxis, MapAxes, MapAxis};
use crate::geometry::sky::SkyCoord;
use crate::geometry::time::Gti;
use crate::map::{AnyGeom, AxisSlice, Geom, Map, MapCoord};
use crate::model::SkyModel;
use crate::{Energy, Result, Warning, Warnings};
use std::ops::Range;

/// Fluxes with their errors, limits and statistics on a WCS, HEALPix or region geometry.
///
/// It holds a flux point for each bin of each pixel, so [`FluxPoints`] defines every quantity.
#[derive(Clone, Debug)]
pub struct FluxMaps<G = AnyGeom> {
    geom: G,
    /// In the order of a map's data.
    pub(super) points: FluxPoints,
    /// The further axis of a likelihood scan, and that of counts by dataset.
    scan_axis: Option<AnyAxis>,
    dataset_axis: Option<AnyAxis>,
}

impl<G: Geom> FluxMaps<G> {
    /// From maps on one geometry with an energy axis. Scans and counts may have one more axis.
    /// The SED type follows from the quantities.
    pub fn from_maps(maps: impl IntoIterator<Item = (Quantity, Map<G, f64>)>) -> Result<Self> {
        Self::build(maps.into_iter().collect(), None)
    }

    /// From an estimator's norms and statistics, each over the bands and then an image's pixels.
    /// Checking them as a file is checked would take longer than estimating them.
    pub(crate) fn from_norms(
        image: &G,
        bands: EnergyAxis,
        quantities: Vec<(Quantity, Vec<f64>)>,
        warnings: Warnings,
    ) -> Result<Self> {
        let n_pixels: usize = image.data_shape().iter().product();
        let edges = |name: &str, edges: &[f64]| {
            let mut values = Vec::with_capacity(edges.len() * n_pixels);
            edges.iter().for_each(|&edge| values.resize(values.len() + n_pixels, edge));
            Column::new(name, values).with_unit("TeV")
        };
        let energies = [
            edges("e_min", &bands.edges_tev()[..bands.nbin()]),
            edges("e_max", &bands.edges_tev()[1..]),
        ];
        let columns = quantities
            .into_iter()
            .map(|(quantity, values)| Column::new(quantity.to_string(), values));
        let points = FluxPoints {
            table: Table::from_columns(columns.chain(energies))?,
            sed_type: SedType::Likelihood,
            time_scale: TimeScale::Utc,
            reference_model: None,
            gti: None,
            filter_success_nan: true,
            warnings,
        };
        let geom = image.to_cube([MapAxis::from(bands)])?;
        Ok(Self { geom, points, scan_axis: None, dataset_axis: None })
    }

    /// `label` is a file's `SED_TYPE`.
    pub(super) fn build(maps: Vec<(Quantity, Map<G, f64>)>, label: Option<Value>) -> Result<Self> {
        let main = maps.iter().find(|(quantity, _)| matches!(quantity, Quantity::Sed(..)));
        let geom = main.map(|(_, map)| map.geom().clone()).ok_or_else(|| {
            error!(Missing, "there is no map of fluxes")
                .with_remedy("give one of dnde, e2dnde, flux, eflux or norm")
        })?;
        if !geom.has_energy_axis() || !geom.is_regular() {
            return Err(error!(
                Unsupported,
                "flux maps need an energy axis, and the same pixels in every plane"
            )
            .with_remedy("add the axis, or reproject the planes"));
        }
        let (mut table, mut axes) = (Table::default(), [None, None]);
        for (quantity, map) in maps {
            let (column, axis) =
                to_column(&geom, quantity, map).map_err(|error| error.at(quantity))?;
            table.push(column)?;
            let known = &mut axes[usize::from(!quantity.is_scan())];
            *known = known.take().or(axis);
        }
        let [scan_axis, dataset_axis] = axes;
        if let Some(axis) = scan_axis.as_ref().filter(|_| table.column("norm_scan").is_none()) {
            let norms = axis.as_numeric()?.centers().repeat(table.n_rows());
            table.push(
                Column::new("norm_scan", norms).with_shape(table.n_rows(), &[axis.nbin()])?,
            )?;
        }
        // A stand-in for the energies, which the axes give below.
        let edge = Some(Energy::from_tev(1.0));
        let options = ReadOptions { e_min: edge, e_max: edge, ..ReadOptions::default() };
        label.into_iter().for_each(|label| table.meta_mut().set("SED_TYPE", label));
        let mut points = FluxPoints::from_table_with(table, &options)?;
        let n_pixels = points.len() / geom.axes().n_planes();
        for (index, axis) in geom.axes().iter().enumerate() {
            let run = n_pixels * geom.axes().stride(index);
            let bins: Vec<usize> = (0..points.len()).map(|row| row / run % axis.nbin()).collect();
            points.place_on(axis, &bins)?;
        }
        Ok(Self { geom, points, scan_axis, dataset_axis })
    }

    /// Sets the spectrum through which SED types are converted, and that norms refer to.
    pub fn with_reference_model(self, model: SkyModel) -> Self {
        Self { points: self.points.with_reference_model(model), ..self }
    }

    /// Sets the good time intervals.
    pub fn with_gti(self, gti: impl Into<Option<Gti>>) -> Self {
        Self { points: self.points.with_gti(gti), ..self }
    }

    /// Sets the metadata.
    pub fn with_meta(mut self, meta: Meta) -> Self {
        *self.points.meta_mut() = meta;
        self
    }

    /// As [`FluxPoints::with_filter_success_nan`].
    pub fn with_filter_success_nan(self, filter_success_nan: bool) -> Self {
        Self { points: self.points.with_filter_success_nan(filter_success_nan), ..self }
    }

    /// As [`FluxPoints::with_sqrt_ts_threshold_ul`].
    pub fn with_sqrt_ts_threshold_ul(self, threshold: f64) -> Result<Self> {
        Ok(Self { points: self.points.with_sqrt_ts_threshold_ul(threshold)?, ..self })
    }

    /// As [`FluxPoints::with_ul_confidence`].
    pub fn with_ul_confidence(self, level: Confidence) -> Result<Self> {
        Ok(Self { points: self.points.with_ul_confidence(level)?, ..self })
    }

    /// As [`FluxPoints::with_ul_method`].
    #[must_use]
    pub fn with_ul_method(self, method: Limits) -> Self {
        Self { points: self.points.with_ul_method(method), ..self }
    }

    /// As [`FluxPoints::recompute_ul`].
    pub fn recompute_ul(&self, level: Confidence) -> Result<Self> {
        Ok(self.with_points(self.geom.clone(), self.points.recompute_ul(level)?))
    }

    /// The geometry.
    pub fn geom(&self) -> &G {
        &self.geom
    }

    /// A point for each element of a map's data. They also tell the SED type, the quantities there
    /// are, the reference model, the intervals, the metadata and the levels.
    pub fn as_points(&self) -> &FluxPoints {
        &self.points
    }

    /// What was doubtful in the input.
    pub fn warnings(&self) -> &[Warning] {
        self.points.warnings()
    }

    /// A quantity as a map with its unit. Flags are 0 and 1; a scan or dataset axis comes first.
    pub fn get(&self, quantity: Quantity) -> Result<Map<G, f64>> {
        self.to_map(quantity, &self.points.get(quantity)?)
    }

    /// The maps of a SED type, with those that all types have.
    pub fn to_maps(&self, sed_type: SedType) -> Result<Vec<(Quantity, Map<G, f64>)>> {
        let is_wanted = |&quantity: &Quantity| match quantity {
            Quantity::NormScan => !self.has_common_scan(),
            Quantity::DndeScanValues => self.points.stores(quantity),
            _ => self.points.has(quantity),
        };
        let map =
            |quantity| Ok((quantity, self.to_map(quantity, &self.points.unfiltered(quantity)?)?));
        self.points
            .require(Quantity::Sed(sed_type, Estimate::Value))
            .or(self.points.require(Quantity::IsUl))?;
        sed_type.all_quantities().into_iter().filter(is_wanted).map(map).collect()
    }

    /// The points of the pixel that holds a position, by default the centre.
    pub fn get_flux_points(&self, position: impl Into<Option<SkyCoord>>) -> Result<FluxPoints> {
        let position = position.into().unwrap_or_else(|| self.geom.center_skydir());
        let pixels = numbered(self.geom.to_image())?;
        let pixel = pixels.get_by_coord(&MapCoord::at(position))?.into_iter().next().flatten();
        let pixel = pixel.filter(|pixel| pixel.is_finite()).ok_or_else(|| {
            error!(Argument, "the position is outside the maps")
                .with_remedy(format!("give one within {}", self.geom))
        })?;
        self.points
            .select_rows((pixel as usize..self.points.len()).step_by(pixels.as_slice().len()))
    }

    /// Some bins of an axis: a range keeps the axis, and one index drops it.
    pub fn slice_by_idx(&self, axis_name: &str, slice: impl Into<AxisSlice>) -> Result<Self> {
        let rows = numbered(self.geom.clone())?.slice_by_idx(axis_name, slice)?;
        let points = self.points.select_rows(rows.as_slice().iter().map(|&row| row as usize))?;
        let is_time = self.geom.axes().by_name(axis_name)?.as_time().is_ok();
        Ok(self
            .with_points(rows.geom().clone(), if is_time { points.with_gti_cut() } else { points }))
    }

    /// The bins of an axis of numbers whose centres lie in a range, in the axis' unit.
    pub fn slice_by_coord(&self, axis_name: &str, range: Range<f64>) -> Result<Self> {
        let centers = self.geom.axes().by_name(axis_name)?.as_numeric()?.centers();
        self.slice_where(axis_name, centers.iter().map(|center| range.contains(center)).collect())
    }

    /// The energy bins whose centres lie in `[e_min, e_max)`.
    pub fn slice_by_energy(&self, e_min: Energy, e_max: Energy) -> Result<Self> {
        let axes = self.geom.axes().iter().filter_map(|axis| axis.as_numeric().ok());
        let axis = axes.into_iter().find(|axis| axis.is_energy_axis());
        let axis = axis.ok_or_else(|| error!(Missing, "the maps have no energy axis"))?;
        let factor = crate::base::unit::Unit::known("TeV").factor_to(axis.unit())?;
        self.slice_by_coord(axis.name(), e_min.tev() * factor..e_max.tev() * factor)
    }

    /// The time bins whose middles lie in `[start, stop)`.
    pub fn slice_by_time(&self, start: Time, stop: Time) -> Result<Self> {
        let axis = self.geom.axes().iter().find_map(|axis| axis.as_time().ok());
        let axis = axis.ok_or_else(|| error!(Missing, "the maps have no time axis"))?;
        let is_inside = axis.time_mid().iter().map(|time| (start..stop).contains(time)).collect();
        self.slice_where(axis.name(), is_inside)
    }

    /// The maps of each bin of an axis, which `keepdims` keeps with that one bin.
    pub fn split_by_axis(&self, axis_name: &str, keepdims: bool) -> Result<Vec<Self>> {
        let slice = |bin: usize| if keepdims { AxisSlice::from(bin..bin + 1) } else { bin.into() };
        let bins = 0..self.geom.axes().by_name(axis_name)?.nbin();
        bins.map(|bin| self.slice_by_idx(axis_name, slice(bin))).collect()
    }

    /// Stacks maps of one geometry along a new axis. Maps that each have one bin of an axis of
    /// that name are joined along it.
    pub fn from_stack(sets: &[Self], axis: impl Into<AnyAxis>) -> Result<Self> {
        let axis: AnyAxis = axis.into();
        let dropped = |set: &Self| match set.geom.axes().by_name(axis.name()).map(AnyAxis::nbin) {
            Ok(1) => set.slice_by_idx(axis.name(), 0),
            _ => Ok(set.clone()),
        };
        let sets = sets.iter().map(dropped).collect::<Result<Vec<_>>>()?;
        let first = sets.first().ok_or_else(|| error!(Argument, "there are no maps to stack"))?;
        let agrees = |set: &Self| {
            (&set.geom, &set.scan_axis, &set.dataset_axis)
                == (&first.geom, &first.scan_axis, &first.dataset_axis)
                && (first.points.sed_type != SedType::Likelihood && first.scan_axis.is_none()
                    || set.points.reference_model == first.points.reference_model)
        };
        if !sets.iter().all(agrees) {
            return Err(error!(
                Mismatch,
                "the maps differ in their geometry, or in the reference of their norms"
            )
            .with_remedy("bring them to one geometry and one model first"));
        }
        let points: Vec<FluxPoints> = sets.iter().map(|set| set.points.clone()).collect();
        let mut points = FluxPoints::from_stack(&points, axis.clone())?;
        // The one model stays the reference, as in any other maps.
        points.table.retain(|name| !name.starts_with("ref_") || first.points.stores(name));
        Ok(first.with_points(first.geom.to_cube([axis])?, points))
    }

    fn slice_where(&self, axis_name: &str, is_inside: Vec<bool>) -> Result<Self> {
        let ends = is_inside
            .iter()
            .position(|&inside| inside)
            .zip(is_inside.iter().rposition(|&inside| inside));
        let (first, last) = ends.ok_or_else(|| {
            error!(Argument, "no bin of axis {axis_name} has its centre in the range")
                .with_remedy("widen it")
        })?;
        self.slice_by_idx(axis_name, first..last + 1)
    }

    fn with_points(&self, geom: G, points: FluxPoints) -> Self {
        Self {
            geom,
            points,
            scan_axis: self.scan_axis.clone(),
            dataset_axis: self.dataset_axis.clone(),
        }
    }

    /// Whether the scan axis gives every pixel's norms, so that no map of them is needed.
    fn has_common_scan(&self) -> bool {
        let axis = self.scan_axis.as_ref().and_then(|axis| axis.as_numeric().ok());
        axis.map(|axis| axis.centers()).is_none_or(|norms| {
            self.points.numbers("norm_scan").chunks(norms.len()).all(|scan| scan == norms)
        })
    }

    fn to_map(&self, quantity: Quantity, column: &Column) -> Result<Map<G, f64>> {
        let (values, unit) = (column.to_f64()?, column.unit()?.unwrap_or_default());
        let further = if quantity.is_scan() { &self.scan_axis } else { &self.dataset_axis };
        let Some(axis) = further.as_ref().filter(|_| !column.is_scalar()) else {
            return Ok(Map::from_vec(self.geom.clone(), values)?.with_unit(unit));
        };
        let axes = [axis].into_iter().chain(self.geom.axes().iter()).cloned();
        let n_pixels = self.points.len() / self.geom.axes().n_planes();
        let values = transposed(&values, n_pixels, axis.nbin());
        Ok(Map::from_vec(self.geom.to_image().to_cube(axes)?, values)?.with_unit(unit))
    }
}

/// A map of each element's position in the data.
fn numbered<G: Geom>(geom: G) -> Result<Map<G, f64>> {
    let len = geom.data_shape().iter().product();
    Map::from_vec(geom, (0..len).map(|index: usize| index as f64).collect())
}

/// Transposes each consecutive block of `n_rows × n_columns` values.
fn transposed(values: &[f64], n_rows: usize, n_columns: usize) -> Vec<f64> {
    let blocks = values.chunks(n_rows * n_columns);
    blocks
        .flat_map(|block| (0..block.len()).map(|at| block[at % n_rows * n_columns + at / n_rows]))
        .collect()
}

/// A map as a column, with arrays along its further axis if it has one.
fn to_column<G: Geom>(
    geom: &G,
    quantity: Quantity,
    map: Map<G, f64>,
) -> Result<(Column, Option<AnyAxis>)> {
    let column = |values: Vec<f64>| Column::new(quantity.to_string(), values).with_unit(map.unit());
    let axes: &MapAxes = map.geom().axes();
    let further = axes.iter().find(|axis| geom.axes().index(axis.name()).is_err());
    let mismatch = || {
        error!(Mismatch, "its geometry is not that of the fluxes")
            .with_remedy(format!("give all maps on {geom}"))
    };
    match further.filter(|_| quantity.may_be_array()) {
        None if map.geom() == geom => Ok((column(map.as_slice().to_vec()), None)),
        None => Err(mismatch()),
        Some(axis) => {
            let order = [vec![axis.name()], geom.axes().names()].concat();
            let ordered = map.reorder_axes(&order).map_err(|_| mismatch())?;
            if ordered.geom().drop_axis(axis.name())? != *geom {
                return Err(mismatch());
            }
            let n_points = ordered.as_slice().len() / axis.nbin();
            let values =
                transposed(ordered.as_slice(), axis.nbin(), n_points / geom.axes().n_planes());
            Ok((column(values).with_shape(n_points, &[axis.nbin()])?, Some(axis.clone())))
        }
    }
}
