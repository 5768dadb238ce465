//! Maps, whose values NumPy shares.

use crate::figure::{Figure, StyleOptions};
use crate::geom::Geom;
use crate::options::{Argument, Options, by_name, converted, keywords};
use crate::plain::{Edges, Instant, Position};
use crate::report::{exception, refusal, warn};
use crate::table::{Keywords, PlainTable};
use crate::work::run;
use gammakit::map::{
    AnyGeom, ConvolveMode, CutoutMode, Element, Geom as _, HpxGeom, Interpolation, Kernel,
    MapCoord, MapFile, MapFormat, ReadOptions, Reduction, Resampling, WcsGeom,
};
use gammakit::plot::{Colormap, ImageOptions, Stretch};
use gammakit::region::Region;
use gammakit::sky::SkyCoord;
use gammakit::workflow::Silent;
use gammakit::workflow::maps::{self, PictureOptions, ReprojectOptions};
use gammakit::{Angle, Choice, Result, axis::MapAxis, map};
use numpy::{IntoPyArray, PyArray, PyArray1, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use std::path::PathBuf;

enum Floats {
    Single(map::Map<AnyGeom, f32>),
    Double(map::Map<AnyGeom, f64>),
}

/// Evaluates an expression for a map of either precision.
macro_rules! either {
    ($floats:expr, $map:ident => $body:expr) => {
        match &$floats.0 {
            Floats::Single($map) => $body,
            Floats::Double($map) => $body,
        }
    };
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Map(Floats);

impl From<map::Map<AnyGeom, f32>> for Map {
    fn from(map: map::Map<AnyGeom, f32>) -> Self {
        Self(Floats::Single(map))
    }
}

impl From<map::Map<AnyGeom, f64>> for Map {
    fn from(map: map::Map<AnyGeom, f64>) -> Self {
        Self(Floats::Double(map))
    }
}

/// A geometry, an array of its shape in C order, and a unit.
#[derive(FromPyObject)]
pub struct MapParts<'py, T: numpy::Element>(Geom, PyReadonlyArrayDyn<'py, T>, String);

impl<T: numpy::Element + Element> MapParts<'_, T> {
    pub fn to_map<G: map::Geom>(&self) -> PyResult<map::Map<G, T>> {
        let Self(Geom(geom), array, unit) = self;
        let (shape, values) = (array.as_array().shape().to_vec(), array.as_slice()?);
        run(array.py(), || {
            if shape != geom.data_shape() {
                let cause = format!("data has the shape {shape:?}");
                return Err(refusal(cause, &format!("give one of {:?}", geom.data_shape())));
            }
            let mut map = map::Map::from_geom(geom.to_kind()?)?.with_unit(unit.parse()?);
            map.as_slice_mut().copy_from_slice(values);
            Ok(map)
        })
    }
}

/// A map's values as an array that keeps `owner` alive.
///
/// # Safety
///
/// The map must be part of `owner`, and that must be frozen, so that the values never move.
pub unsafe fn shared<'py, G: map::Geom, T: numpy::Element + Element>(
    map: &map::Map<G, T>,
    owner: &Bound<'py, PyAny>,
) -> Bound<'py, PyAny> {
    // SAFETY: the values live as long as `owner`, by the caller's promise.
    unsafe { PyArray::borrow_from_array(&map.data(), owner.clone()) }.into_any()
}

#[derive(FromPyObject)]
enum AxisValues<'py> {
    Numbers(PyReadonlyArray1<'py, f64>, String),
    Seconds(PyReadonlyArray1<'py, f64>, Instant),
    Labels(Vec<String>),
}

/// Longitudes and latitudes with their frame, and the values on each axis by its name.
#[derive(FromPyObject)]
struct Coordinates<'py>(
    Option<(PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>, String)>,
    Vec<(String, AxisValues<'py>)>,
);

impl Coordinates<'_> {
    fn borrow(&self) -> PyResult<MapCoord<'_>> {
        let mut coords = match &self.0 {
            Some((lon, lat, frame)) => MapCoord::from_deg(
                lon.as_slice()?,
                lat.as_slice()?,
                frame.parse().map_err(exception)?,
            ),
            None => MapCoord::new(),
        };
        for (name, values) in &self.1 {
            coords = match values {
                AxisValues::Numbers(values, unit) => {
                    coords.with_values(name, values.as_slice()?, unit.parse().map_err(exception)?)
                }
                AxisValues::Seconds(values, epoch) => {
                    coords.with_seconds(name, values.as_slice()?, epoch.0)
                }
                AxisValues::Labels(labels) => coords.with_labels(name, labels),
            };
        }
        Ok(coords)
    }
}

by_name!(Colormap, CutoutMode, Kernel, MapFormat, Reduction, Stretch);
keywords!(ReadOptions { hdu, hdu_bands, column, map_frame, checksum });
keywords!(ReprojectOptions { method, preserve_counts });
keywords!(PictureOptions { plane, sum, columns; image });
keywords!(ImageOptions {
    stretch,
    cmap,
    vmin,
    vmax,
    title,
    label,
    grid,
    region,
    mask,
    contours,
    contour_map,
    marker,
    proj,
    at,
    width
});

/// An argument as it was passed, which is read by its type.
type Given<'a, 'py> = &'a Bound<'py, PyAny>;

/// The library's default takes the place of `None`.
fn or_default<T: Argument + Default>(value: Given<'_, '_>, name: &'static str) -> PyResult<T> {
    if value.is_none() { Ok(T::default()) } else { T::read(value, name) }
}

fn chosen<T: Choice>(value: Given<'_, '_>, name: &'static str) -> PyResult<T> {
    T::from_name(&String::read(value, name)?).map_err(|error| exception(error.about(name)))
}

impl Argument for Resampling {
    fn read(value: Given<'_, '_>, name: &'static str) -> PyResult<Self> {
        chosen(value, name)
    }
}

impl<T: Element> Argument for map::Map<AnyGeom, T> {
    fn read(value: Given<'_, '_>, name: &'static str) -> PyResult<Self> {
        let class = value.py().import("gammakit._map")?.getattr("Map")?;
        let map =
            converted(value.py(), "instance", (value, class, name))?.call_method0("_floats")?;
        Ok(either!(map.cast::<Map>()?.get(), map => map.cast()))
    }
}

/// A marker's name and position.
impl Argument for (String, SkyCoord) {
    fn read(value: Given<'_, '_>, name: &'static str) -> PyResult<Self> {
        let (label, position): (Bound<'_, PyAny>, Bound<'_, PyAny>) = value.extract()?;
        Ok((String::read(&label, name)?, SkyCoord::read(&position, name)?))
    }
}

impl Map {
    /// The map that some work gives, whose warnings are raised.
    fn made(py: Python<'_>, work: impl FnOnce() -> Result<Self> + Send) -> PyResult<Self> {
        let made = run(py, work)?;
        warn(py, either!(made, map => map.warnings())).map(|()| made)
    }
}

#[pymethods]
impl Map {
    #[new]
    fn new(parts: &Bound<'_, PyAny>) -> PyResult<Self> {
        match parts.extract::<MapParts<'_, f32>>() {
            Ok(parts) => parts.to_map().map(Self::from),
            Err(_) => parts.extract::<MapParts<'_, f64>>()?.to_map().map(Self::from),
        }
    }

    #[staticmethod]
    fn zeros(py: Python<'_>, geom: Geom, unit: &str) -> PyResult<Self> {
        run(py, || Ok(map::Map::<AnyGeom, f32>::from_geom(geom.0)?.with_unit(unit.parse()?).into()))
    }

    /// Also gives the type of the file's values.
    #[staticmethod]
    fn read(
        py: Python<'_>,
        path: PathBuf,
        options: Options<ReadOptions>,
    ) -> PyResult<(Self, &'static str)> {
        let file = run(py, || MapFile::open(path, &options.0))?;
        let datatype = file.datatype();
        let map = Self::made(py, || {
            if file.is_exact_in_f32() {
                file.into_map::<AnyGeom, f32>().map(Self::from)
            } else {
                file.into_map::<AnyGeom, f64>().map(Self::from)
            }
        })?;
        Ok((map, datatype))
    }

    #[staticmethod]
    fn of_coordinates(
        py: Python<'_>,
        geom: Geom,
        coordinates: Coordinates<'_>,
        weights: Option<PyReadonlyArray1<'_, f64>>,
    ) -> PyResult<Self> {
        let (coords, weights) = (coordinates.borrow()?, weights.as_ref().map(|it| it.as_slice()));
        let weights = weights.transpose()?;
        run(py, || {
            let mut map = map::Map::<AnyGeom, f64>::from_geom(geom.0)?;
            map.fill_by_coord(&coords, weights).map(|_| map.into())
        })
    }

    #[staticmethod]
    fn of_events(py: Python<'_>, geom: Geom, paths: Vec<PathBuf>) -> PyResult<Self> {
        Self::made(py, || maps::fill::<f64>(&paths, geom.0, &Silent).map(Self::from))
    }

    /// Python may write to it. As with any NumPy call that releases the GIL, it must not do so from
    /// another thread while a method runs.
    fn data<'py>(this: &Bound<'py, Self>) -> Bound<'py, PyAny> {
        // SAFETY: the map is the frozen object's own.
        either!(this.get(), map => unsafe { shared(map, this.as_any()) })
    }

    fn geom(&self) -> Geom {
        Geom(either!(self, map => map.geom().clone()))
    }

    fn unit(&self) -> String {
        either!(self, map => map.unit().to_string())
    }

    fn meta(&self) -> Keywords {
        Keywords(either!(self, map => map.meta().clone()))
    }

    /// `whole` names the type of flags or whole numbers that the values had.
    fn write(
        &self,
        path: PathBuf,
        format: Given<'_, '_>,
        whole: Option<&str>,
        meta: Keywords,
        overwrite: bool,
    ) -> PyResult<()> {
        let (py, format) = (format.py(), or_default(format, "format")?);
        run(py, || {
            let whole = whole.map(str::parse).transpose()?;
            either!(self, map => {
                let map = map.clone().with_meta(meta.0);
                map.stage_as(whole, &path, format, overwrite.into())?.commit()
            })
        })
    }

    fn at<'py>(
        &self,
        py: Python<'py>,
        coordinates: Coordinates<'_>,
        method: Given<'_, '_>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (coords, how) = (coordinates.borrow()?, chosen::<Interpolation>(method, "method")?);
        let values: Vec<f64> = run(py, || {
            let values = either!(self, map => map.interp_by_coord(&coords, how))?;
            Ok(values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
        })?;
        Ok(values.into_pyarray(py))
    }

    fn smooth(
        &self,
        py: Python<'_>,
        width: Given<'_, '_>,
        kernel: Given<'_, '_>,
    ) -> PyResult<Self> {
        let (width, kernel) = (Angle::read(width, "width")?, or_default(kernel, "kernel")?);
        Self::made(py, || either!(self, map => maps::smooth(map, width, kernel).map(Self::from)))
    }

    fn convolve(&self, py: Python<'_>, kernel: MapParts<'_, f64>) -> PyResult<Self> {
        let kernel = kernel.to_map::<WcsGeom>()?;
        run(py, || {
            either!(self, map => match map.geom().to_kind::<HpxGeom>() {
                Ok(_) => map.clone().into_kind::<HpxGeom>()?.convolve(&kernel)?.into_kind(),
                Err(_) => {
                    let image = map.clone().into_kind::<WcsGeom>()?;
                    image.convolve(&kernel, ConvolveMode::Same)?.into_kind::<AnyGeom>()
                }
            }
            .map(Self::from))
        })
    }

    fn cutout(
        &self,
        center: Position,
        width: Given<'_, '_>,
        mode: Given<'_, '_>,
    ) -> PyResult<Self> {
        let py = width.py();
        let (width, mode) = (Argument::read(width, "width")?, or_default(mode, "mode")?);
        let at = center.0;
        let job = || either!(self, map => maps::cutout(map.into(), at, width, mode).map(Map::from));
        Self::made(py, job)
    }

    fn reproject(
        &self,
        py: Python<'_>,
        geom: Geom,
        how: Options<ReprojectOptions>,
    ) -> PyResult<Self> {
        run(py, || either!(self, map => maps::reproject(map, &geom.0, &how.0).map(Self::from)))
    }

    fn downsample(&self, py: Python<'_>, factor: usize, how: Given<'_, '_>) -> PyResult<Self> {
        let how = chosen(how, "how")?;
        run(py, || either!(self, map => map.downsample(factor, how).map(Self::from)))
    }

    fn reduce(&self, py: Python<'_>, axis: Option<&str>, how: Given<'_, '_>) -> PyResult<Self> {
        let how = or_default(how, "how")?;
        run(py, || {
            either!(self, map => match axis {
                Some(axis) => map.reduce(axis, how, false),
                None => map.reduce_over_axes(how, false),
            }
            .map(Self::from))
        })
    }

    fn resample_energy(&self, py: Python<'_>, edges: Edges, how: Given<'_, '_>) -> PyResult<Self> {
        let (axis, how) = (MapAxis::from(edges.0), or_default(how, "how")?);
        run(py, || {
            either!(self, map => {
                let is_true = map.geom().axes().index("energy").is_err();
                let axis = axis.with_name(if is_true { "energy_true" } else { "energy" });
                map.resample_axis(axis, how).map(Self::from)
            })
        })
    }

    /// The bins from `start` up to `stop`; without that, the one bin and not its axis.
    fn slice(
        &self,
        py: Python<'_>,
        axis: &str,
        start: usize,
        stop: Option<usize>,
    ) -> PyResult<Self> {
        let bins = stop.map_or(map::AxisSlice::from(start), |stop| (start..stop).into());
        run(py, || either!(self, map => map.slice_by_idx(axis, bins).map(Self::from)))
    }

    fn spectrum(&self, region: Given<'_, '_>, reduce: Given<'_, '_>) -> PyResult<PlainTable> {
        let (py, reduce) = (region.py(), or_default(reduce, "reduce")?);
        let region = <Region as Argument>::read(region, "region")?;
        either!(self, map => {
            let spectrum = run(py, || maps::spectrum(map.into(), &region, reduce))?;
            warn(py, spectrum.warnings())?;
            spectrum.to_table().map(PlainTable).map_err(exception)
        })
    }

    fn find_peaks(&self, threshold: f64, min_distance: Given<'_, '_>) -> PyResult<PlainTable> {
        let (py, min_distance) = (min_distance.py(), or_default(min_distance, "min_distance")?);
        run(py, || either!(self, map => map.find_peaks(threshold, min_distance)?.to_table()))
            .map(PlainTable)
    }

    fn plot(
        &self,
        py: Python<'_>,
        options: Options<PictureOptions>,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        Figure::draw(py, style, || either!(self, map => maps::picture(map, &options.0)))
    }
}
