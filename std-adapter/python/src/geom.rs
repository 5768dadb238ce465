//! Geometries and their axes.

use crate::options::{Argument, Options, by_name, keywords};
use crate::plain::{Instant, Position};
use crate::report::{choice, exception, refusal, warn};
use crate::table::Keywords;
use crate::work::run;
use gammakit::axis::{AnyAxis, LabelMapAxis, MapAxis, NodeType, Scale, TimeMapAxis};
use gammakit::healpix::{Healpix, Ordering};
use gammakit::map::{AnyGeom, Geom as _, HpxGeom, RegionGeom, WcsGeom};
use gammakit::region::Region;
use gammakit::sky::Frame;
use gammakit::wcs::{Projection, Wcs};
use gammakit::workflow::maps::{GeomOptions, geometry};
use gammakit::{Duration, Result};
use numpy::{IntoPyArray, PyArrayDyn};
use pyo3::prelude::*;

type Array<'py, T> = Bound<'py, PyArrayDyn<T>>;

by_name!(Frame, Ordering, Projection);
keywords!(GeomOptions {
    like,
    binsz,
    nside,
    region,
    at,
    frame,
    width,
    proj,
    ordering,
    energy,
    energy_true
});

const SCALES: [(&str, Scale); 3] =
    [("lin", Scale::Lin), ("log", Scale::Log), ("sqrt", Scale::Sqrt)];

#[derive(FromPyObject, IntoPyObject)]
enum PlainAxis {
    #[pyo3(from_item_all)]
    Numbers { name: String, nodes: Vec<f64>, unit: String, interp: String, has_edges: bool },
    #[pyo3(from_item_all)]
    Times { name: String, reference: Instant, seconds: Vec<(f64, f64)> },
    #[pyo3(from_item_all)]
    Labels { name: String, labels: Vec<String> },
}

impl PlainAxis {
    fn of(axis: &AnyAxis) -> Result<Self> {
        let name = axis.name().to_owned();
        Ok(match axis {
            AnyAxis::Time(times) => {
                let reference = Instant(times.reference_time());
                Self::Times { name, reference, seconds: times.seconds().to_vec() }
            }
            AnyAxis::Label(labels) => Self::Labels { name, labels: labels.labels().to_vec() },
            _ => {
                let numbers = axis.as_numeric()?;
                let has_edges = numbers.node_type() == NodeType::Edges;
                let (interp, _) = SCALES
                    .into_iter()
                    .find(|known| known.1 == numbers.scale())
                    .unwrap_or(SCALES[0]);
                let nodes = if has_edges { numbers.edges() } else { numbers.centers() };
                let unit = numbers.unit().to_string();
                Self::Numbers { name, nodes, unit, interp: interp.to_owned(), has_edges }
            }
        })
    }

    fn into_axis(self) -> Result<AnyAxis> {
        match self {
            Self::Numbers { name, nodes, unit, interp, has_edges } => {
                let (unit, scale) = (unit.parse()?, choice("interp", &interp, &SCALES)?);
                let axis = if has_edges {
                    MapAxis::from_edges(&name, nodes, unit, scale)
                } else {
                    MapAxis::from_nodes(&name, nodes, unit, scale)
                };
                axis.map(Into::into).map_err(|error| error.at(name))
            }
            Self::Times { name, reference, seconds } => {
                let bins = seconds.into_iter().map(|(start, stop)| {
                    (Duration::from_seconds(start), Duration::from_seconds(stop))
                });
                Ok(TimeMapAxis::new(reference.0, bins)?.with_name(name).into())
            }
            Self::Labels { name, labels } => Ok(LabelMapAxis::new(name, labels)?.into()),
        }
    }
}

#[derive(FromPyObject, IntoPyObject)]
enum PlainImage {
    #[pyo3(from_item_all)]
    Wcs { header: Keywords, npix: [usize; 2] },
    #[pyo3(from_item_all)]
    Healpix { nside: u64, nested: bool, frame: String, pixels: Option<Vec<u64>> },
    /// DS9 text, or `None` for the whole sky.
    #[pyo3(from_item_all)]
    Region { region: Option<String> },
}

impl PlainImage {
    fn of(image: &AnyGeom) -> Result<Self> {
        if let Ok(image) = image.to_kind::<WcsGeom>() {
            return Ok(Self::Wcs { header: Keywords(image.wcs().to_header()), npix: image.npix() });
        }
        if let Ok(image) = image.to_kind::<HpxGeom>() {
            return Ok(Self::Healpix {
                nside: image.grid().nside(),
                nested: image.grid().ordering() == Ordering::Nested,
                frame: image.frame().name().to_owned(),
                pixels: (!image.is_allsky()).then(|| image.pixel_numbers().collect()),
            });
        }
        let image = image.to_kind::<RegionGeom>()?;
        let is_bounded = *image.region() != Region::all_sky();
        Ok(Self::Region { region: is_bounded.then(|| image.region().to_ds9()).transpose()? })
    }

    fn into_image(self) -> Result<AnyGeom> {
        match self {
            Self::Wcs { header, npix } => {
                WcsGeom::new(Wcs::from_header(&header.0)?, npix)?.to_kind()
            }
            Self::Healpix { nside, nested, frame, pixels } => {
                let ordering = if nested { Ordering::Nested } else { Ordering::Ring };
                let (grid, frame) = (Healpix::new(nside, ordering)?, frame.parse()?);
                match pixels {
                    Some(pixels) => HpxGeom::from_pixels(grid, frame, pixels)?.to_kind(),
                    None => HpxGeom::all_sky(grid, frame).to_kind(),
                }
            }
            Self::Region { region } => {
                RegionGeom::new(region.map_or(Ok(Region::all_sky()), |text| text.parse())?)
                    .to_kind()
            }
        }
    }
}

#[pyclass(frozen, from_py_object, module = "gammakit._native")]
#[derive(Clone)]
pub struct Geom(pub AnyGeom);

#[pymethods]
impl Geom {
    /// From one image, or one for each plane.
    #[new]
    fn new(images: Vec<PlainImage>, axes: Vec<PlainAxis>) -> PyResult<Self> {
        let build = || {
            let images = images.into_iter().map(PlainImage::into_image);
            let axes = axes.into_iter().map(PlainAxis::into_axis).collect::<Result<Vec<_>>>()?;
            match &images.collect::<Result<Vec<_>>>()?[..] {
                [image] => image.to_cube(axes),
                images => AnyGeom::from_images(images, axes),
            }
        };
        build().map(Self).map_err(exception)
    }

    #[staticmethod]
    fn create(py: Python<'_>, options: Options<GeomOptions>) -> PyResult<Self> {
        let (geom, warnings) = run(py, || geometry(&options.0))?;
        warn(py, &warnings).map(|()| Self(geom))
    }

    fn images(&self) -> PyResult<Vec<PlainImage>> {
        let (geom, axes) = (&self.0, self.0.axes());
        if geom.is_regular() {
            return Ok(vec![PlainImage::of(&geom.to_image()).map_err(exception)?]);
        }
        let images = (0..axes.n_planes()).filter_map(|plane| geom.plane(&axes.bins(plane)));
        images.map(|image| PlainImage::of(&image)).collect::<Result<_>>().map_err(exception)
    }

    fn axes(&self) -> PyResult<Vec<PlainAxis>> {
        self.0.axes().iter().map(PlainAxis::of).collect::<Result<_>>().map_err(exception)
    }

    fn shape(&self) -> Vec<usize> {
        self.0.data_shape()
    }

    fn center(&self, py: Python<'_>) -> PyResult<Position> {
        run(py, || Ok(Position(self.0.center_skydir())))
    }

    fn describe(&self, py: Python<'_>) -> PyResult<String> {
        run(py, || Ok(self.0.to_string()))
    }

    fn is_close(&self, other: &Self) -> bool {
        self.0.is_allclose(&other.0, 1e-6)
    }

    fn coordinates<'py>(&self, py: Python<'py>) -> PyResult<[Array<'py, f64>; 2]> {
        let angles = run(py, || self.image()?.get_coord(self.0.frame()))?;
        Ok(angles.map(|map| map.into_data().into_pyarray(py)))
    }

    fn solid_angle<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, f64>> {
        Ok(run(py, || self.image()?.solid_angle())?.into_data().into_pyarray(py))
    }

    fn region_mask<'py>(&self, region: &Bound<'py, PyAny>) -> PyResult<Array<'py, bool>> {
        let (py, region) = (region.py(), <Region as Argument>::read(region, "region")?);
        Ok(run(py, || self.image()?.region_mask(&region))?.into_data().into_pyarray(py))
    }
}

impl Geom {
    fn image(&self) -> Result<AnyGeom> {
        if !self.0.is_regular() {
            return Err(refusal("the geometry's pixels differ by plane", "take one plane"));
        }
        Ok(self.0.to_image())
    }
}
