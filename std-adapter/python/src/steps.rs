//! The steps of a reduction one by one, on which `compat`'s makers stand.

use crate::geom::Geom;
use crate::map::{Map, MapParts};
use crate::plain::{Edges, GoodTimes, Position, deg};
use crate::report::{exception, warn, worded};
use crate::table::Keywords;
use crate::work::run;
use gammakit::extract::{
    self, Exclusion, OffRegions, OpenRun, ReductionSteps, ReflectedSpacing, SafeRange,
    SelectedEvents,
};
use gammakit::fits::FitsReader;
use gammakit::irf::Instrument;
use gammakit::map::{AnyGeom, Geom as _, WcsGeom};
use gammakit::region::Region;
use gammakit::visibility::Site;
use gammakit::{Energy, ErrorKind, Result};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::path::PathBuf;

type Values<'py> = Bound<'py, PyArray1<f32>>;
type Matrix = [[f64; 3]; 3];

enum Opened {
    Run(Box<OpenRun>),
    Tables(FitsReader),
}

/// An open FITS file, which may be a run's event file.
#[pyclass(frozen, module = "gammakit._native")]
pub struct RunFile(Opened);

impl RunFile {
    fn fits(&self) -> &FitsReader {
        match &self.0 {
            Opened::Run(run) => run.fits(),
            Opened::Tables(fits) => fits,
        }
    }

    fn run(&self) -> PyResult<&OpenRun> {
        match &self.0 {
            Opened::Run(run) => Ok(run),
            Opened::Tables(_) => Err(PyValueError::new_err("the file was not opened for events")),
        }
    }
}

#[pymethods]
impl RunFile {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, has_events: bool) -> PyResult<Self> {
        if !has_events {
            return run(py, || FitsReader::open(path).map(Opened::Tables).map(Self));
        }
        let opened = run(py, || OpenRun::open(path))?;
        warn(py, opened.warnings())?;
        Ok(Self(Opened::Run(Box::new(opened))))
    }

    #[staticmethod]
    fn of_bytes(py: Python<'_>, name: &str, bytes: &[u8]) -> PyResult<Self> {
        run(py, || FitsReader::from_bytes(name, bytes.to_vec()).map(Opened::Tables).map(Self))
    }

    fn header(&self, py: Python<'_>, hdu: &str) -> PyResult<Keywords> {
        run(py, || Ok(Keywords(self.fits().hdu(hdu)?.header().clone())))
    }

    /// The pointing, the good times and the live fraction.
    fn facts(&self) -> PyResult<(Position, Option<GoodTimes>, f64)> {
        let run = self.run()?;
        Ok((Position(run.pointing()), run.gti().cloned().map(GoodTimes), run.live_fraction()))
    }

    fn events(&self, py: Python<'_>, selection: Option<GoodTimes>) -> PyResult<Events> {
        let opened = self.run()?;
        let (events, warnings) = run(py, || opened.events(selection.as_ref().map(|gti| &gti.0)))?;
        warn(py, &warnings).map(|()| Events(events))
    }
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Events(SelectedEvents);

#[pymethods]
impl Events {
    #[new]
    fn new(
        ra: PyReadonlyArray1<'_, f64>,
        dec: PyReadonlyArray1<'_, f64>,
        tev: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<Self> {
        let [ra, dec, tev] = [ra, dec, tev].map(|column| column.as_array().to_vec());
        SelectedEvents::new(ra, dec, tev).map(Self).map_err(exception)
    }
}

/// An image; or a region as DS9 text, and whether the responses are those at its centre.
#[derive(FromPyObject)]
enum Place {
    Pixels(Geom),
    Region(String, bool),
}

impl Place {
    fn parsed(&self) -> Result<extract::Place> {
        Ok(match self {
            Self::Pixels(geom) => extract::Place::Pixels(Box::new(geom.0.to_kind()?)),
            Self::Region(text, true) => extract::Place::Center(text.parse()?),
            Self::Region(text, false) => extract::Place::Region(text.parse()?),
        })
    }
}

fn energies(tev: &[f64]) -> Vec<Energy> {
    tev.iter().copied().map(Energy::from_tev).collect()
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Steps(ReductionSteps);

impl Steps {
    fn values<'py>(
        &self,
        py: Python<'py>,
        place: Place,
        step: impl FnOnce(&ReductionSteps, &extract::Place) -> Result<Vec<f32>> + Send,
    ) -> PyResult<Values<'py>> {
        Ok(run(py, || step(&self.0, &place.parsed()?))?.into_pyarray(py))
    }
}

#[pymethods]
impl Steps {
    /// From each response's kind, file and HDU, with the keywords of the events if they apply.
    #[new]
    fn new(
        py: Python<'_>,
        pointing: Position,
        tables: Vec<(String, Py<RunFile>, String)>,
        events_header: Option<Keywords>,
    ) -> PyResult<Self> {
        let instrument = run(py, || {
            let tables = tables.iter().map(|(kind, file, hdu)| {
                let fits = file.get().fits();
                Ok((kind.as_str(), fits, fits.hdu(hdu)?))
            });
            let header = events_header.as_ref().map(|header| &header.0);
            Instrument::from_tables(&tables.collect::<Result<Vec<_>>>()?, header)
        })?;
        warn(py, instrument.warnings())?;
        Ok(Self(ReductionSteps::new(instrument, pointing.0)))
    }

    fn is_point_like(&self) -> bool {
        self.0.instrument().is_point_like()
    }

    fn area<'py>(
        &self,
        py: Python<'py>,
        place: Place,
        tev: Vec<f64>,
        psf_radius: Option<f64>,
    ) -> PyResult<Values<'py>> {
        self.values(py, place, |steps, at| steps.area_cm2(at, &energies(&tev), psf_radius.map(deg)))
    }

    fn dispersion<'py>(
        &self,
        py: Python<'py>,
        place: Place,
        tev: Vec<f64>,
        energy: Edges,
    ) -> PyResult<Values<'py>> {
        self.values(py, place, |steps, at| steps.dispersion(at, &energies(&tev), &energy.0))
    }

    fn migration<'py>(
        &self,
        py: Python<'py>,
        place: Place,
        tev: Vec<f64>,
        edges: Vec<f64>,
    ) -> PyResult<Values<'py>> {
        self.values(py, place, |steps, at| steps.migration(at, &energies(&tev), &edges))
    }

    fn psf<'py>(
        &self,
        py: Python<'py>,
        place: Place,
        tev: Vec<f64>,
        radii: Vec<f64>,
    ) -> PyResult<Values<'py>> {
        self.values(py, place, |steps, at| steps.psf(at, &energies(&tev), &radii))
    }

    fn counts<'py>(
        &self,
        py: Python<'py>,
        place: Place,
        energy: Edges,
        events: &Events,
    ) -> PyResult<Values<'py>> {
        self.values(py, place, |steps, at| steps.counts(at, &energy.0, &events.0))
    }

    fn background<'py>(
        &self,
        py: Python<'py>,
        place: Place,
        energy: Edges,
        gti: GoodTimes,
        site: Option<(f64, f64)>,
    ) -> PyResult<Values<'py>> {
        self.values(py, place, |steps, at| {
            let site = site.map(|(lon, lat)| Site::new(deg(lon), deg(lat), 0.0)).transpose()?;
            steps.background(at, &energy.0, &gti.0, site)
        })
    }

    /// The counts and each region's rotation; or none, and why.
    ///
    /// `layout` is the number of wobble positions if they are wanted, the gap, the step and the
    /// distance of reflected regions in degrees, and their greatest number.
    fn off_counts(
        &self,
        py: Python<'_>,
        on_region: (String, Edges),
        events: &Events,
        layout: (Option<usize>, [f64; 3], usize),
        exclusion: Option<MapParts<'_, bool>>,
    ) -> PyResult<(Vec<f64>, Vec<Matrix>, String)> {
        let (region, energy) = on_region;
        let mask = exclusion.map(|parts| parts.to_map::<AnyGeom>()).transpose()?;
        run(py, || {
            let exclusion = mask.as_ref().map(Exclusion::from_mask).transpose()?;
            let (n_wobble, [gap, step, distance], most) = (layout.0, layout.1.map(deg), layout.2);
            let layout = (
                n_wobble.map_or(OffRegions::Reflected, OffRegions::Wobble),
                ReflectedSpacing { gap, step, distance, most },
            );
            let region: Region = region.parse()?;
            match self.0.off_counts(&region, &energy.0, &events.0, layout, exclusion.as_ref()) {
                Ok(found) => Ok((found.counts, found.rotations, String::new())),
                Err(why) if why.kind() == ErrorKind::NoBackground => {
                    Ok((Vec::new(), Vec::new(), worded(&why)))
                }
                Err(error) => Err(error),
            }
        })
    }

    fn safe_bins(
        &self,
        py: Python<'_>,
        energy: Edges,
        offset: f64,
        aeff_max: Option<f64>,
        edisp_bias: Option<f64>,
    ) -> PyResult<Vec<bool>> {
        let rules = SafeRange { aeff_default: false, aeff_max, edisp_bias };
        run(py, || self.0.safe_bins(rules, deg(offset), &energy.0))
    }

    fn above_background_peak(&self, py: Python<'_>, energy: Edges) -> PyResult<Vec<bool>> {
        run(py, || self.0.above_background_peak(&energy.0))
    }
}

#[pyfunction]
pub fn ring_sums(
    py: Python<'_>,
    map: MapParts<'_, f32>,
    is_off: MapParts<'_, bool>,
    radii: [f64; 2],
) -> PyResult<Map> {
    let (map, is_off) = (map.to_map::<WcsGeom>()?, is_off.to_map()?);
    run(py, || {
        extract::ring_sums(&map, &is_off, radii.map(deg))?.into_kind::<AnyGeom>().map(Map::from)
    })
}
