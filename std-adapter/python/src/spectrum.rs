//! Spectra, to and from their arrays.

use crate::map::MapParts;
use crate::models::Models;
use crate::plain::{Edges, GoodTimes, Instant, Position};
use crate::report::{exception, refusal, warn};
use crate::table::{Keywords, PlainTable};
use crate::work::run;
use gammakit::core::spectrum::DispersionMatrix;
use gammakit::cube::DispersionMap;
use gammakit::dataset::{Background, SpectrumDataset, Summary};
use gammakit::region::Region;
use gammakit::{Duration, Result};
use numpy::{IntoPyArray, PyArray1, PyArrayMethods, ToPyArray};
use pyo3::prelude::*;
use std::path::PathBuf;

type Numbers<'py> = Bound<'py, PyArray1<f64>>;

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct SpectrumParts<'py> {
    name: String,
    energy: Edges,
    energy_true: Edges,
    livetime: f64,
    counts: Numbers<'py>,
    /// The off counts if there is an `alpha`, and else the known background.
    background: Numbers<'py>,
    alpha: Option<Numbers<'py>>,
    acceptance: Option<Numbers<'py>>,
    exposure: Numbers<'py>,
    /// Row after row; `None` if energies are measured perfectly.
    edisp: Option<Numbers<'py>>,
    mask_safe: Vec<bool>,
    gti: Option<GoodTimes>,
    time_bin: Option<(Instant, Instant)>,
    region: Option<String>,
    conventions: Keywords,
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Spectrum(pub SpectrumDataset);

#[pymethods]
impl Spectrum {
    #[new]
    fn new(parts: SpectrumParts<'_>) -> PyResult<Self> {
        let copy = |numbers: Option<Numbers<'_>>| numbers.map(|it| it.to_vec()).transpose();
        let (counts, background) = (parts.counts.to_vec()?, parts.background.to_vec()?);
        let (alpha, acceptance, edisp) =
            (copy(parts.alpha)?, copy(parts.acceptance)?, copy(parts.edisp)?);
        let (exposure, place) = (parts.exposure.to_vec()?, format!("spectrum {}", parts.name));

        let (energy, energy_true) = (parts.energy.0, parts.energy_true.0);
        let build = || -> Result<SpectrumDataset> {
            let matrix = match edisp {
                Some(values) => DispersionMatrix::new(energy_true.nbin(), energy.nbin(), values)
                    .map_err(|error| gammakit::Error::from(error).at("edisp"))?,
                None => gammakit::dataset::perfect_dispersion(&energy_true, &energy)?,
            };
            let builder = SpectrumDataset::builder(
                parts.name,
                energy,
                Duration::from_seconds(parts.livetime),
            );
            let mut builder = match alpha {
                Some(alpha) => builder.on_off(background, alpha),
                None => builder.known_background(background),
            };
            if let Some(acceptance) = acceptance {
                builder = builder.acceptance(acceptance);
            }
            let spectrum = builder
                .counts(counts)
                .exposure_cm2_s(exposure)
                .edisp(energy_true, matrix)
                .mask_safe(parts.mask_safe)
                .gti(parts.gti.map(|gti| gti.0))
                .region(parts.region.map(|text| text.parse::<Region>()).transpose()?)
                .build()?
                .with_conventions(parts.conventions.0);
            match parts.time_bin {
                Some((start, stop)) => spectrum.with_time_bin((start.0, stop.0)),
                None => Ok(spectrum),
            }
        };
        build().map(Self).map_err(|error| exception(error.at(place)))
    }

    fn parts<'py>(&self, py: Python<'py>) -> PyResult<SpectrumParts<'py>> {
        let spectrum = &self.0;
        let (background, alpha) = match spectrum.background() {
            Background::OnOff { n_off, alpha, .. } => (n_off.clone(), Some(alpha.to_pyarray(py))),
            known => (known.counts(), None),
        };
        let region = spectrum.region().filter(|region| **region != Region::all_sky());
        Ok(SpectrumParts {
            name: spectrum.name().to_owned(),
            energy: Edges(spectrum.energy_axis().clone()),
            energy_true: Edges(spectrum.energy_true_axis().clone()),
            livetime: spectrum.livetime().seconds(),
            counts: spectrum.counts().to_pyarray(py),
            background: background.into_pyarray(py),
            alpha,
            acceptance: Some(spectrum.acceptance().to_pyarray(py)),
            exposure: spectrum.exposure_cm2_s().to_pyarray(py),
            edisp: Some(spectrum.edisp().values().to_pyarray(py)),
            mask_safe: spectrum.mask_safe().to_vec(),
            gti: spectrum.gti().cloned().map(GoodTimes),
            time_bin: spectrum.time_bin().map(|(start, stop)| (Instant(start), Instant(stop))),
            region: region.map(Region::to_ds9).transpose().map_err(exception)?,
            conventions: Keywords(spectrum.conventions().clone()),
        })
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn with_name(&self, name: &str) -> Self {
        Self(self.0.clone().with_name(name))
    }

    fn table(&self) -> PlainTable {
        PlainTable(self.0.to_table())
    }

    #[staticmethod]
    fn summary(spectra: Vec<PyRef<'_, Self>>) -> PyResult<PlainTable> {
        let mut summary = Summary::new();
        spectra.iter().try_for_each(|spectrum| summary.add(&spectrum.0)).map_err(exception)?;
        Ok(PlainTable(summary.to_table()))
    }

    fn npred_signal<'py>(&self, py: Python<'py>, models: &Models) -> PyResult<Numbers<'py>> {
        let counts = run(py, || self.0.npred_sources(&models.0))?;
        if !models.0.sources().iter().any(|source| source.applies_to(self.0.name())) {
            warn(py, &models.0.warnings_for_names(&[self.0.name()]))?;
        }
        Ok(counts.into_pyarray(py))
    }

    fn fake(
        &self,
        py: Python<'_>,
        models: &Models,
        source: Option<&str>,
        seed: Option<u64>,
    ) -> PyResult<Self> {
        run(py, || {
            let source = models.source(source)?;
            if source.temporal()?.is_some_and(|temporal| !temporal.is_constant()) {
                return Err(refusal(
                    "the source has a light curve",
                    "draw it with Planner.simulate",
                ));
            }
            self.0
                .fake(&source.total_spectrum()?, seed.unwrap_or_else(gammakit::workflow::new_seed))
                .map(Self)
        })
    }

    fn write(&self, py: Python<'_>, path: PathBuf, format: &str, overwrite: bool) -> PyResult<()> {
        run(py, || {
            self.0.write_as(
                path,
                format.parse().map_err(|error: gammakit::Error| error.about("format"))?,
                overwrite.into(),
            )
        })
    }
}

/// The matrix of a dispersion map, row after row: at a position, or else at the map's centre.
#[pyfunction]
pub fn dispersion_matrix<'py>(
    py: Python<'py>,
    map: MapParts<'_, f32>,
    energy: Edges,
    position: Option<Position>,
) -> PyResult<Numbers<'py>> {
    use gammakit::map::Geom;
    let map = map.to_map()?;
    let matrix = run(py, || {
        let map = DispersionMap::from_either(map, &energy.0)?;
        map.at(position.map_or_else(|| map.map().geom().center_skydir(), |position| position.0))
    })?;
    Ok(matrix.values().to_pyarray(py))
}
