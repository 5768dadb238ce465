//! Maps, whose values NumPy shares.

use crate::figure::{Figure, StyleOptions};
use crate::geom::Geom;
use crate::plain::{Instant, Position, WithSome, deg, region};
use crate::report::{choice, exception, refusal, warn};
use crate::table::{Keywords, PlainTable};
use crate::work::run;
use gammakit::events::EventFile;
use gammakit::map::{
    AnyGeom, ConvolveMode, CutoutMode, Element, Geom as _, HpxGeom, Interpolation, Kernel,
    MapCoord, MapFile, ReadOptions, Reduction, RegionGeom, Resampling, WcsGeom,
};
use gammakit::plot::{self, Colormap, ImageOptions, Stretch};
use gammakit::{Result, axis::MapAxis, map};
use numpy::{IntoPyArray, PyArray, PyArray1, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use std::ffi::OsString;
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

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct PictureOptions {
    stretch: String,
    cmap: String,
    vmin: Option<f64>,
    vmax: Option<f64>,
    regions: Vec<OsString>,
}

fn reduction(how: &str) -> Result<Reduction> {
    use Reduction::{Max, Mean, Min, Sum};
    choice("how", how, &[("sum", Sum), ("mean", Mean), ("min", Min), ("max", Max)])
}

fn resampling(how: &str) -> Result<Resampling> {
    let ways = [
        ("sum", Resampling::Sum),
        ("mean", Resampling::Mean),
        ("linear", Resampling::Interpolate(Interpolation::LINEAR)),
        ("nearest", Resampling::Interpolate(Interpolation::NEAREST)),
    ];
    choice("how", how, &ways)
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
        hdu: Option<String>,
        column: Option<String>,
    ) -> PyResult<(Self, &'static str)> {
        let options = ReadOptions::new()
            .with_some(hdu, ReadOptions::with_hdu)
            .with_some(column, ReadOptions::with_column);
        let (map, datatype) = run(py, || {
            let file = MapFile::open(path, &options)?;
            let datatype = file.datatype();
            let map: Self = if datatype != "float64" && file.is_exact_in_f32() {
                file.into_map::<AnyGeom, f32>()?.into()
            } else {
                file.into_map::<AnyGeom, f64>()?.into()
            };
            Ok((map, datatype))
        })?;
        warn(py, either!(map, map => map.warnings()))?;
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
        let (map, warnings) = run(py, || {
            let (mut map, mut warnings) =
                (map::Map::<AnyGeom, f64>::from_geom(geom.0)?, Vec::new());
            for path in paths {
                let file = EventFile::open(path)?;
                map.fill_event_file(&file)?;
                warnings.extend(file.good_time_warning());
            }
            Ok((map, warnings))
        })?;
        warn(py, &warnings).map(|()| map.into())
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

    fn write(
        &self,
        py: Python<'_>,
        path: PathBuf,
        format: &str,
        datatype: &str,
        meta: Keywords,
        overwrite: bool,
    ) -> PyResult<()> {
        macro_rules! write_as {
            ($element:ty) => {
                either!(self, map => map.cast::<$element>())
                    .with_meta(meta.0)
                    .stage(path, format.parse()?, overwrite.into())?
                    .commit()
            };
        }
        run(py, || match datatype {
            "bool" => write_as!(bool),
            "float32" => write_as!(f32),
            "float64" => write_as!(f64),
            "int32" => write_as!(i32),
            _ => write_as!(i64),
        })
    }

    fn at<'py>(
        &self,
        py: Python<'py>,
        coordinates: Coordinates<'_>,
        method: &str,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let coords = coordinates.borrow()?;
        let methods = [
            ("nearest", Interpolation::NEAREST),
            ("linear", Interpolation::LINEAR),
            ("log", Interpolation::in_scale(gammakit::axis::Scale::Log)),
        ];
        let values: Vec<f64> = run(py, || {
            let how = choice("method", method, &methods)?;
            let values = either!(self, map => map.interp_by_coord(&coords, how))?;
            Ok(values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
        })?;
        Ok(values.into_pyarray(py))
    }

    fn smooth(&self, py: Python<'_>, width: f64, kernel: &str) -> PyResult<Self> {
        let kernels = [("gauss", Kernel::Gauss), ("disk", Kernel::Disk), ("box", Kernel::Box)];
        run(py, || {
            let kernel = choice("kernel", kernel, &kernels)?;
            either!(self, map => map.smooth(deg(width), kernel).map(Self::from))
        })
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
        py: Python<'_>,
        center: Position,
        width: [f64; 2],
        mode: &str,
    ) -> PyResult<Self> {
        use CutoutMode::{Partial, Strict, Trim};
        run(py, || {
            let mode =
                choice("mode", mode, &[("trim", Trim), ("partial", Partial), ("strict", Strict)])?;
            either!(self, map => map.cutout(center.0, width.map(deg), mode).map(Self::from))
        })
    }

    fn reproject(&self, py: Python<'_>, geom: Geom, how: &str) -> PyResult<Self> {
        run(
            py,
            || either!(self, map => map.reproject_to_geom(&geom.0, resampling(how)?).map(Self::from)),
        )
    }

    fn downsample(&self, py: Python<'_>, factor: usize, how: &str) -> PyResult<Self> {
        run(py, || either!(self, map => map.downsample(factor, resampling(how)?).map(Self::from)))
    }

    fn reduce(&self, py: Python<'_>, axis: Option<&str>, how: &str) -> PyResult<Self> {
        run(py, || {
            either!(self, map => match axis {
                Some(axis) => map.reduce(axis, reduction(how)?, false),
                None => map.reduce_over_axes(reduction(how)?, false),
            }
            .map(Self::from))
        })
    }

    fn resample_energy(
        &self,
        py: Python<'_>,
        edges: crate::plain::Edges,
        how: &str,
    ) -> PyResult<Self> {
        run(py, || {
            let axis = MapAxis::from(edges.0);
            either!(self, map => {
                let is_true = map.geom().axes().index("energy").is_err();
                let axis = axis.with_name(if is_true { "energy_true" } else { "energy" });
                map.resample_axis(axis, reduction(how)?).map(Self::from)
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

    fn spectrum(&self, py: Python<'_>, text: OsString, how: &str) -> PyResult<PlainTable> {
        let region = region(py, text)?;
        run(py, || either!(self, map => map.get_spectrum(&region, reduction(how)?)?.to_table()))
            .map(PlainTable)
    }

    fn find_peaks(
        &self,
        py: Python<'_>,
        threshold: f64,
        min_distance: f64,
    ) -> PyResult<PlainTable> {
        run(py, || either!(self, map => map.find_peaks(threshold, deg(min_distance))?.to_table()))
            .map(PlainTable)
    }

    fn plot(
        &self,
        py: Python<'_>,
        options: PictureOptions,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        use {Colormap::*, Stretch::*};
        let regions = options.regions.into_iter().map(|text| region(py, text));
        let regions = regions.collect::<PyResult<Vec<_>>>()?;
        Figure::draw(py, style, || {
            let stretches = [("linear", Linear), ("sqrt", Sqrt), ("log", Log), ("asinh", Asinh)];
            let colormaps =
                [("viridis", Viridis), ("inferno", Inferno), ("gray", Gray), ("blue-red", BlueRed)];
            let picture = ImageOptions::new()
                .with_stretch(choice("stretch", &options.stretch, &stretches)?)
                .with_colormap(choice("cmap", &options.cmap, &colormaps)?)
                .with_range(options.vmin, options.vmax);
            let picture = regions.into_iter().fold(picture, ImageOptions::with_region);
            let map = either!(self, map => map.cast::<f64>());
            match (map.geom().to_kind::<RegionGeom>(), map.geom().axes().n_planes()) {
                (Ok(_), _) => plot::spectrum(&map.into_kind()?, None),
                (_, 1) => plot::image(&map, &picture),
                (_, n_planes) => plot::grid(&map, &picture, n_planes.min(3)),
            }
        })
    }
}
