//! Maps of flux and significance.

use crate::flux_points::FluxPoints;
use crate::geom::Geom;
use crate::map::{Map, MapParts};
use crate::models::Models;
use crate::plain::{GoodTimes, Position, deg};
use crate::report::{exception, warn};
use crate::table::Keywords;
use crate::work::run;
use gammakit::flux_points::{self, Quantity};
use gammakit::map::{self, AnyGeom, Geom as _, WcsGeom};
use gammakit::{Result, StagedFile};
use pyo3::prelude::*;
use std::path::PathBuf;

/// The estimators' maps stay on their own kind of geometry, since converting would copy them.
enum OnSky {
    Wcs(flux_points::FluxMaps<WcsGeom>),
    Any(flux_points::FluxMaps<AnyGeom>),
}

macro_rules! either {
    ($maps:expr, $it:ident => $body:expr) => {
        match &$maps.0 {
            OnSky::Wcs($it) => $body,
            OnSky::Any($it) => $body,
        }
    };
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct FluxMaps(OnSky);

impl From<flux_points::FluxMaps<WcsGeom>> for FluxMaps {
    fn from(maps: flux_points::FluxMaps<WcsGeom>) -> Self {
        Self(OnSky::Wcs(maps))
    }
}

impl FluxMaps {
    pub fn estimated(
        py: Python<'_>,
        work: impl FnOnce() -> Result<flux_points::FluxMaps<WcsGeom>> + Send,
    ) -> PyResult<Self> {
        let maps = run(py, work)?;
        warn(py, maps.warnings()).map(|()| maps.into())
    }

    fn points(&self) -> &flux_points::FluxPoints {
        either!(self, maps => maps.as_points())
    }

    fn map(&self, quantity: Quantity) -> Result<map::Map<AnyGeom, f64>> {
        either!(self, maps => maps.get(quantity)?.into_kind())
    }
}

#[pymethods]
impl FluxMaps {
    #[new]
    fn new(
        py: Python<'_>,
        maps: Vec<(String, MapParts<'_, f64>)>,
        meta: Keywords,
        reference: Option<&Models>,
        gti: Option<GoodTimes>,
    ) -> PyResult<Self> {
        let named = |(name, parts): &(String, MapParts<'_, f64>)| {
            Ok((name.parse::<Quantity>().map_err(exception)?, parts.to_map()?))
        };
        let maps = maps.iter().map(named).collect::<PyResult<Vec<_>>>()?;
        run(py, || {
            let model = reference.map(|models| models.source(None)).transpose()?;
            let mut maps = flux_points::FluxMaps::from_maps(maps)?.with_meta(meta.0);
            if let Some(model) = model {
                maps = maps.with_reference_model(model);
            }
            Ok(Self(OnSky::Any(maps.with_gti(gti.map(|gti| gti.0)))))
        })
    }

    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let maps = run(py, || flux_points::FluxMaps::read(path))?;
        warn(py, maps.warnings()).map(|()| Self(OnSky::Any(maps)))
    }

    fn get(&self, py: Python<'_>, quantity: &str) -> PyResult<Map> {
        run(py, || self.map(quantity.parse()?).map(Map::from))
    }

    /// The quantities that are stored, and not derived.
    fn stored(&self) -> Vec<String> {
        let names = self.points().table().columns().iter().map(|column| column.name());
        let quantities = names.filter_map(|name| name.parse::<Quantity>().ok());
        let is_map = |it: &Quantity| !matches!(it, Quantity::Reference(_) | Quantity::NormScan);
        quantities.filter(is_map).map(|quantity| quantity.to_string()).collect()
    }

    fn geom(&self) -> PyResult<Geom> {
        either!(self, maps => maps.geom().to_kind()).map(Geom).map_err(exception)
    }

    fn meta(&self) -> Keywords {
        Keywords(self.points().meta().clone())
    }

    fn reference(&self) -> Option<Models> {
        Models::of_source(self.points().reference_model())
    }

    fn gti(&self) -> Option<GoodTimes> {
        self.points().gti().cloned().map(GoodTimes)
    }

    fn flux_points(&self, py: Python<'_>, position: Position) -> PyResult<FluxPoints> {
        run(py, || either!(self, maps => maps.get_flux_points(position.0)).map(FluxPoints))
    }

    fn peak_models(&self, py: Python<'_>, threshold: f64, min_distance: f64) -> PyResult<Models> {
        run(py, || {
            let peaks = self.map(Quantity::SqrtTs)?.find_peaks(threshold, deg(min_distance))?;
            either!(self, maps => gammakit::sky_maps::peak_models(&peaks, Some(maps))).map(Models)
        })
    }

    fn write(
        &self,
        py: Python<'_>,
        path: PathBuf,
        sed_type: Option<&str>,
        overwrite: bool,
    ) -> PyResult<()> {
        run(py, || {
            let wanted = sed_type.map_or(Ok(self.points().sed_type()), str::parse);
            let wanted = wanted.map_err(|error| error.about("sed_type"))?;
            let files = either!(self, maps => maps.stage(path, wanted, None, overwrite.into()))?;
            files.into_iter().try_for_each(StagedFile::commit)
        })
    }
}
