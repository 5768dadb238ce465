//! Cubes, to and from their maps.

use crate::geom::Geom;
use crate::map::{Map, MapParts, shared};
use crate::models::Models;
use crate::options::{Options, keywords};
use crate::plain::{Edges, GoodTimes, Position, deg};
use crate::report::{exception, refusal, warn};
use crate::spectrum::Spectrum;
use crate::table::PlainTable;
use crate::work::run;
use gammakit::cube::{CubeBackground, CubeDataset, DispersionMap, PsfMap};
use gammakit::map::{self, AnyGeom, Element, Geom as _};
use gammakit::region::Region;
use gammakit::workflow::reduction::{
    CubeSimulationOptions, PredictedPart, predict, region_spectrum, simulate_cube,
};
use gammakit::{Duration, Result};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct CubeParts<'py> {
    name: String,
    counts: MapParts<'py, f32>,
    background: Option<MapParts<'py, f32>>,
    counts_off: Option<MapParts<'py, f32>>,
    acceptance: Option<MapParts<'py, f32>>,
    /// On/off data have one of these two.
    acceptance_off: Option<MapParts<'py, f32>>,
    alpha: Option<MapParts<'py, f32>>,
    exposure: Option<MapParts<'py, f32>>,
    psf: Option<MapParts<'py, f32>>,
    edisp: Option<MapParts<'py, f32>>,
    mask_safe: Option<MapParts<'py, bool>>,
    mask_fit: Option<MapParts<'py, bool>>,
    gti: Option<GoodTimes>,
    livetime: Option<f64>,
    meta_table: Option<PlainTable>,
}

fn optional<G: map::Geom, T: numpy::Element + Element>(
    parts: Option<MapParts<'_, T>>,
) -> PyResult<Option<map::Map<G, T>>> {
    parts.map(|parts| parts.to_map()).transpose()
}

keywords!(CubeSimulationOptions { seed, asimov });

#[pyclass(frozen, module = "gammakit._native")]
pub struct Cube(pub CubeDataset);

impl Cube {
    /// Warns only of what the work has added to this cube's warnings.
    fn derive(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<CubeDataset> + Send,
    ) -> PyResult<Self> {
        let cube = run(py, work)?;
        warn(py, &cube.warnings_beyond(&self.0)).map(|()| Self(cube))
    }
}

#[pymethods]
impl Cube {
    #[new]
    fn new(py: Python<'_>, parts: CubeParts<'_>) -> PyResult<Self> {
        let counts = parts.counts.to_map::<map::WcsGeom>()?;
        let geom = counts.geom().clone();
        let builder = CubeDataset::builder(&parts.name, geom.clone())
            .counts(counts)
            .exposure(optional(parts.exposure)?)
            .mask_safe(optional(parts.mask_safe)?)
            .mask_fit(optional(parts.mask_fit)?)
            .gti(parts.gti.map(|gti| gti.0))
            .livetime(parts.livetime.map(Duration::from_seconds))
            .meta_table(parts.meta_table.map(|table| table.0));
        let off = (optional(parts.counts_off)?, optional(parts.acceptance)?);
        let ratio = (optional(parts.acceptance_off)?, optional(parts.alpha)?);
        let builder = match (optional(parts.background)?, off, ratio) {
            (None, (None, None), (None, None)) => builder,
            (Some(known), (None, None), (None, None)) => builder.known_background(known),
            (None, (Some(n_off), Some(on)), (Some(off), None)) => builder.on_off(n_off, on, off),
            (None, (Some(n_off), Some(on)), (None, Some(alpha))) => {
                builder.on_off_with_alpha(n_off, alpha, on)
            }
            _ => {
                let remedy =
                    "give a background, or all of counts_off, acceptance and acceptance_off";
                return Err(exception(
                    refusal("the background is incomplete", remedy).at(parts.name),
                ));
            }
        };

        let (psf, edisp) = (optional::<AnyGeom, _>(parts.psf)?, optional(parts.edisp)?);
        let cube = run(py, || {
            let energy = || geom.axes().by_name("energy")?.as_numeric()?.to_energy_axis();
            let psf = psf.map(PsfMap::new).transpose().map_err(|error| error.at("psf"))?;
            let edisp = edisp.map(|map| DispersionMap::from_either(map, &energy()?)).transpose();
            builder.psf(psf).edisp(edisp.map_err(|error| error.at("edisp"))?).build()
        })?;
        warn(py, cube.warnings()).map(|()| Self(cube))
    }

    /// What [`new`](Self::new) takes. The arrays are the cube's own, and cannot be written to.
    fn parts<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyDict>> {
        let (cube, parts) = (&this.get().0, PyDict::new(this.py()));
        macro_rules! add {
            ($name:literal, $map:expr) => {
                let described = $map.map(|map| {
                    // SAFETY: each map is held by the frozen cube.
                    let array = unsafe { shared(map, this.as_any()) };
                    array.getattr("flags")?.setattr("writeable", false)?;
                    let geom = Geom(map.geom().to_kind().map_err(exception)?);
                    PyResult::Ok((geom, array, map.unit().to_string()))
                });
                parts.set_item($name, described.transpose()?)?;
            };
        }
        let (known, on_off) = match cube.background() {
            CubeBackground::OnOff { n_off, alpha, acceptance, .. } => {
                (None, Some([n_off, alpha, acceptance]))
            }
            CubeBackground::Known { counts, .. } => (Some(counts), None),
            _ => (None, None),
        };
        add!("counts", Some(cube.counts()));
        add!("background", known);
        add!("counts_off", on_off.map(|maps| maps[0]));
        add!("alpha", on_off.map(|maps| maps[1]));
        add!("acceptance", on_off.map(|maps| maps[2]));
        add!("exposure", cube.exposure());
        add!("psf", cube.psf().map(PsfMap::map));
        add!("edisp", cube.edisp().map(DispersionMap::map));
        add!("mask_safe", Some(cube.mask_safe()));
        add!("mask_fit", cube.mask_fit());
        parts.set_item("acceptance_off", None::<bool>)?;
        parts.set_item("name", cube.name())?;
        parts.set_item("gti", cube.gti().cloned().map(GoodTimes))?;
        parts.set_item("livetime", cube.livetime().map(Duration::seconds))?;
        parts.set_item("meta_table", cube.meta_table().cloned().map(PlainTable))?;
        Ok(parts)
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn background(&self, py: Python<'_>) -> PyResult<Map> {
        run(py, || self.0.background().counts().into_owned().into_kind::<AnyGeom>().map(Map::from))
    }

    fn with_name(&self, name: &str) -> Self {
        Self(self.0.clone().with_name(name))
    }

    fn with_mask_fit(&self, py: Python<'_>, mask: MapParts<'_, bool>) -> PyResult<Self> {
        let mask = mask.to_map()?;
        self.derive(py, || self.0.clone().with_mask_fit(mask))
    }

    /// With all that the models predict as its known background.
    fn with_known(&self, py: Python<'_>, models: &Models) -> PyResult<Self> {
        self.derive(py, || self.0.with_known_sources(&models.0, None))
    }

    fn cutout(&self, py: Python<'_>, center: Position, width: [f64; 2]) -> PyResult<Self> {
        self.derive(py, || self.0.cutout(center.0, width.map(deg)))
    }

    fn resample_energy(&self, py: Python<'_>, edges: Edges) -> PyResult<Self> {
        self.derive(py, || self.0.resample_energy_axis(&edges.0))
    }

    fn downsample(&self, py: Python<'_>, factor: usize) -> PyResult<Self> {
        self.derive(py, || self.0.downsample(factor))
    }

    fn to_spectrum(
        &self,
        py: Python<'_>,
        text: std::ffi::OsString,
        models: Option<&Models>,
        source: Option<&str>,
    ) -> PyResult<Spectrum> {
        let (spectrum, warnings) = run(py, || {
            let (region, models) = (Region::from_text_or_file(text)?, models.map(|it| &it.0));
            let source = models.map(|models| models.source(source)).transpose()?;
            region_spectrum(&self.0, &region, models, source.map(|source| source.name()))
        })?;
        warn(py, &warnings).map(|()| Spectrum(spectrum))
    }

    fn npred(&self, py: Python<'_>, models: &Models, part: &str) -> PyResult<Map> {
        let (map, warnings) = run(py, || {
            let (prediction, warnings) = predict(&self.0, &models.0)?;
            let map = part.parse::<PredictedPart>()?.of(&prediction, &self.0)?;
            Ok((Map::from(map.into_kind::<AnyGeom>()?), warnings))
        })?;
        warn(py, &warnings).map(|()| map)
    }

    fn simulate(
        &self,
        py: Python<'_>,
        models: &Models,
        options: Options<CubeSimulationOptions>,
    ) -> PyResult<Self> {
        let (cube, _, warnings) = run(py, || simulate_cube(&self.0, &models.0, &options.0))?;
        warn(py, &warnings).map(|()| Self(cube))
    }

    fn table(&self, py: Python<'_>) -> PyResult<PlainTable> {
        run(py, || Ok(PlainTable(self.0.summary(None)?.to_table())))
    }

    fn write(&self, py: Python<'_>, path: PathBuf, overwrite: bool) -> PyResult<()> {
        run(py, || self.0.write(path, overwrite.into()))
    }
}
