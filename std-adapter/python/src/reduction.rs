//! From runs to spectra and cubes: each run on its own, and then their collection in order.

use crate::cube::Cube;
use crate::dataset::Content;
use crate::geom::Geom;
use crate::map::MapParts;
use crate::plain::{Edges, Instant, WithSome, deg, region};
use crate::report::{Note, choice, error_of, exception, note_of, warn};
use crate::spectrum::Spectrum;
use crate::work::run;
use gammakit::cube::{BackgroundMethod, CubeDataset, CubeMaker, CubeStack};
use gammakit::dataset::{SpectrumDataset, Stack};
use gammakit::extract::{
    BackgroundSource, Exclusion, Observation, OffRegions, ResponseSampling, RunSelection,
    SafeRange, SpectrumExtractor, UsedRuns,
};
use gammakit::map::{AnyGeom, Geom as _, WcsGeom};
use gammakit::time::{Gti, Time};
use gammakit::{Duration, Error, ErrorKind, Result, Warning, Warnings};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

#[derive(FromPyObject)]
enum Excluded<'py> {
    Mask(MapParts<'py, f32>),
    Region(OsString),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct RunOptions<'py> {
    runs: Vec<PathBuf>,
    obs_ids: Vec<i64>,
    irf: Option<PathBuf>,
    background_irf: Option<PathBuf>,
    time_range: (Option<Instant>, Option<Instant>),
    energy_true: Option<Edges>,
    exclude: Option<Excluded<'py>>,
    offset_max: Option<f64>,
    aeff_default: bool,
    aeff_max: Option<f64>,
    edisp_bias: Option<f64>,
    background: String,
}

#[derive(FromPyObject)]
enum Product {
    #[pyo3(from_item_all)]
    Spectra {
        region: OsString,
        energy: Edges,
        n_off_regions: Option<usize>,
        containment_correction: bool,
        average_response: bool,
        time_bins: Option<Vec<(Instant, Instant)>>,
    },
    #[pyo3(from_item_all)]
    Cubes { geom: Geom, ring: (f64, f64), psf_radius: Option<f64> },
}

enum Maker {
    Spectra(SpectrumExtractor, Option<Vec<(Time, Time)>>),
    Cubes(CubeMaker, WcsGeom),
}

/// What a run gives: a cube, or its spectra with the number of each one's time bin.
#[allow(
    clippy::large_enum_variant,
    reason = "a few exist at a time, and their arrays are far larger"
)]
enum Made {
    Spectra(Vec<(usize, SpectrumDataset)>),
    Cube(CubeDataset),
}

#[derive(FromPyObject, IntoPyObject)]
enum PlainMade {
    Cube(Py<Cube>),
    Spectra(Vec<(usize, Py<Spectrum>)>),
}

impl Made {
    fn warnings(&self) -> Warnings {
        match self {
            Self::Spectra(parts) => {
                parts.iter().flat_map(|part| part.1.warnings()).cloned().collect()
            }
            Self::Cube(cube) => cube.warnings().iter().collect(),
        }
    }
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Reduction {
    runs: Vec<Observation>,
    maker: Maker,
}

impl Reduction {
    fn each<'a>(&'a self, runs: &'a [Observation]) -> Box<dyn Iterator<Item = Result<Made>> + 'a> {
        match &self.maker {
            Maker::Cubes(maker, _) => Box::new(maker.run_all(runs).map(|it| it.map(Made::Cube))),
            Maker::Spectra(maker, Some(bins)) => {
                Box::new(maker.run_all_in_intervals(runs, bins).map(|it| it.map(Made::Spectra)))
            }
            Maker::Spectra(maker, None) => {
                Box::new(maker.run_all(runs).map(|it| Ok(Made::Spectra(vec![(0, it?)]))))
            }
        }
    }

    fn observation(&self, index: usize) -> Result<&Observation> {
        self.runs.get(index).ok_or_else(|| {
            Error::new(ErrorKind::Mismatch, "this machine finds fewer runs than another")
                .with_remedy("give all machines the same files")
        })
    }
}

#[pymethods]
impl Reduction {
    #[new]
    fn new(py: Python<'_>, options: RunOptions<'_>, product: Product) -> PyResult<Self> {
        let exclusion = match &options.exclude {
            Some(Excluded::Mask(parts)) => {
                let mask = parts.to_map::<AnyGeom>()?;
                Some(run(py, || Exclusion::from_mask(&mask))?)
            }
            Some(Excluded::Region(text)) => Some(run(py, || Exclusion::from_text_or_file(text))?),
            None => None,
        };
        warn(py, exclusion.iter().flat_map(Exclusion::warnings))?;
        let selection = RunSelection::new(options.runs)
            .with_obs_ids(options.obs_ids)
            .with_some(options.irf, RunSelection::with_irf)
            .with_some(options.background_irf, RunSelection::with_background_irf);
        let safe = SafeRange::new()
            .with_aeff_default(options.aeff_default)
            .try_with_some(options.aeff_max, SafeRange::with_aeff_max)
            .and_then(|safe| safe.try_with_some(options.edisp_bias, SafeRange::with_edisp_bias))
            .map_err(exception)?;
        let (start, stop) =
            (options.time_range.0.map(|it| it.0), options.time_range.1.map(|it| it.0));
        let (energy_true, offset_max) =
            (options.energy_true.map(|it| it.0), options.offset_max.map(deg));
        let background = options.background;

        match product {
            Product::Cubes { geom, ring: (inner, outer), psf_radius } => run(py, || {
                use BackgroundMethod::{Fit, Irf, Ring, Scale};
                let methods = [
                    ("irf", Irf),
                    ("scale", Scale),
                    ("fit", Fit),
                    ("ring", Ring(deg(inner), deg(outer))),
                ];
                let geom = geom.0.to_kind::<WcsGeom>()?;
                let maker = CubeMaker::new(&geom)?
                    .with_background(choice("background", &background, &methods)?)?
                    .with_safe_range(safe)
                    .with_time_range(start, stop)?
                    .with_some(exclusion, CubeMaker::with_exclusion)
                    .try_with_some(energy_true, CubeMaker::with_energy_true)?
                    .try_with_some(offset_max, CubeMaker::with_offset_max)?
                    .try_with_some(psf_radius.map(deg), CubeMaker::with_psf_radius)?;
                let runs = selection.observations(geom.center_skydir(), maker.reach())?;
                Ok(Self { runs, maker: Maker::Cubes(maker, geom) })
            }),
            Product::Spectra {
                region: text,
                energy,
                n_off_regions,
                containment_correction,
                average_response,
                time_bins,
            } => {
                let on_region = region(py, text)?;
                let sources =
                    [("off-regions", BackgroundSource::OffRegions), ("irf", BackgroundSource::Irf)];
                let sampling = if average_response {
                    ResponseSampling::Average
                } else {
                    ResponseSampling::Center
                };
                let bins =
                    time_bins.map(|bins| bins.into_iter().map(|(a, b)| (a.0, b.0)).collect());
                run(py, || {
                    let runs = selection
                        .observations(on_region.center(), offset_max.unwrap_or(deg(2.5)))?;
                    let maker = SpectrumExtractor::new(on_region, energy.0)?
                        .with_background(choice("background", &background, &sources)?)
                        .with_off_regions(
                            n_off_regions.map_or(OffRegions::Auto, OffRegions::Wobble),
                        )
                        .with_response_sampling(sampling)
                        .with_containment_correction(containment_correction)
                        .with_safe_range(safe)
                        .with_time_range(start, stop)?
                        .with_some(exclusion, SpectrumExtractor::with_exclusion)
                        .with_some(energy_true, SpectrumExtractor::with_energy_true)
                        .with_some(offset_max, SpectrumExtractor::with_offset_max);
                    Ok(Self { runs, maker: Maker::Spectra(maker, bins) })
                })
            }
        }
    }

    /// Each run's number in its index, if it is from one.
    fn obs_ids(&self) -> Vec<Option<i64>> {
        self.runs.iter().map(Observation::obs_id).collect()
    }

    /// The bins of so many seconds in which the runs have good time.
    fn time_bins(&self, py: Python<'_>, width: f64) -> PyResult<Vec<(Instant, Instant)>> {
        let Maker::Spectra(maker, _) = &self.maker else { return Ok(Vec::new()) };
        let bins = run(py, || maker.time_bins(&self.runs, Duration::from_seconds(width)))?;
        Ok(bins.into_iter().map(|(start, stop)| (Instant(start), Instant(stop))).collect())
    }

    /// What one run gives, with its warnings; or nothing, with the reason.
    fn reduce(&self, py: Python<'_>, index: usize) -> PyResult<(Option<PlainMade>, Vec<Note>)> {
        let outcome =
            run(py, || Ok(self.each(std::slice::from_ref(self.observation(index)?)).next()))?;
        let made = match outcome.transpose() {
            Ok(Some(made)) => made,
            failed => return Ok((None, failed.err().iter().map(note_of).collect())),
        };
        let notes = made.warnings().iter().map(|warning| note_of(warning.details())).collect();
        let plain = match made {
            Made::Cube(cube) => PlainMade::Cube(Py::new(py, Cube(cube))?),
            Made::Spectra(parts) => {
                let parts =
                    parts.into_iter().map(|(bin, it)| Ok((bin, Py::new(py, Spectrum(it))?)));
                PlainMade::Spectra(parts.collect::<PyResult<_>>()?)
            }
        };
        Ok((Some(plain), notes))
    }
}

#[derive(Default)]
struct Collected {
    used: UsedRuns,
    warnings: Warnings,
    left_out: Warnings,
    separate: Vec<Content>,
    spectra: BTreeMap<usize, Stack>,
    cubes: Option<CubeStack>,
}

/// Takes each run once and in order, wherever it was reduced, so that sums do not depend on that.
#[pyclass(frozen, module = "gammakit._native")]
pub struct Collector {
    reduction: Py<Reduction>,
    stacks: bool,
    collected: Mutex<Collected>,
}

impl Collector {
    fn take(&self, index: usize, outcome: Result<(Made, Warnings)>) -> Result<()> {
        let reduction = self.reduction.get();
        let all = &mut *self.collected.lock().unwrap_or_else(PoisonError::into_inner);
        let admitted = outcome.and_then(|(made, warnings)| {
            let (name, gti) = match &made {
                Made::Cube(cube) => (cube.name(), cube.gti().cloned()),
                Made::Spectra(parts) => {
                    let Some((_, first)) = parts.first() else { return Ok(None) };
                    let gtis = parts.iter().filter_map(|part| part.1.gti().cloned());
                    (first.name(), gtis.reduce(|all: Gti, gti| all.union(&gti)))
                }
            };
            let name = all.used.admit(reduction.observation(index)?, name, gti.as_ref())?;
            all.warnings.extend(&warnings);
            Ok(Some((name, made)))
        });

        match (admitted, &reduction.maker) {
            (Err(error), _) if reduction.runs.len() == 1 => return Err(error),
            (Err(error), _) => all.left_out.push(error),
            (Ok(Some((_, Made::Cube(cube)))), Maker::Cubes(_, geom)) if self.stacks => {
                let stack = all.cubes.take().map_or_else(|| CubeStack::new(geom), Ok)?;
                all.cubes.insert(stack).add(&cube)?;
            }
            (Ok(Some((name, Made::Cube(cube)))), _) => {
                all.separate.push(Content::Cube(Cube(cube.with_name(name))))
            }
            (Ok(Some((name, Made::Spectra(parts)))), _) => {
                for (bin, spectrum) in parts {
                    if self.stacks {
                        all.spectra.entry(bin).or_default().add(&spectrum)?;
                    } else {
                        all.separate.push(Content::Spectrum(Spectrum(spectrum.with_name(&name))));
                    }
                }
            }
            (Ok(None), _) => {}
        }
        Ok(())
    }

    fn finished(&self) -> (Result<Vec<Content>>, Warnings) {
        let reduction = self.reduction.get();
        let mut all =
            std::mem::take(&mut *self.collected.lock().unwrap_or_else(PoisonError::into_inner));
        let has_bins = matches!(reduction.maker, Maker::Spectra(_, Some(_)));
        let (mut contents, mut failure) = (all.separate, None);
        match all.cubes.map(|stack| stack.finish("stacked")).transpose() {
            Ok(cube) => {
                all.warnings.extend(cube.iter().flat_map(CubeDataset::warnings));
                contents.extend(cube.map(|cube| Content::Cube(Cube(cube))));
            }
            Err(error) => failure = Some(error),
        }
        for (bin, stack) in all.spectra {
            match stack.finish() {
                Ok(spectrum) => {
                    all.warnings.extend(spectrum.warnings());
                    let name = if has_bins { format!("time{bin}") } else { "stacked".to_owned() };
                    contents.push(Content::Spectrum(Spectrum(spectrum.with_name(name))));
                }
                Err(error) if has_bins => {
                    all.warnings.push(error.at(format_args!("time bin {bin}")))
                }
                Err(error) => failure = Some(error),
            }
        }

        let (mut warnings, reasons) = (all.warnings.digest(), all.left_out.digest());
        warnings.extend(reasons.iter().map(|reason| {
            Warning::from(Error::new(
                reason.details().kind(),
                format!("a run is left out: {reason}"),
            ))
        }));
        if !reasons.is_empty() && all.used.count() > 0 {
            let cause = format!("{} of {} runs were used", all.used.count(), reduction.runs.len());
            warnings.push(Error::new(ErrorKind::Missing, cause));
        }
        let no_data = || {
            let first = reasons.first().map_or(String::new(), |reason| format!(" ({reason})"));
            Error::new(ErrorKind::Missing, format!("no run has data that can be used{first}"))
                .with_remedy("check the position, the energies and any time range")
        };
        let failure = failure.or_else(|| contents.is_empty().then(no_data));
        (failure.map_or(Ok(contents), Err), warnings)
    }
}

#[pymethods]
impl Collector {
    #[new]
    fn new(reduction: Py<Reduction>, stacks: bool) -> Self {
        Self { reduction, stacks, collected: Mutex::default() }
    }

    /// Reduces all runs on this machine, and takes them.
    fn reduce_all(&self, py: Python<'_>) -> PyResult<()> {
        let reduction = self.reduction.get();
        run(py, || {
            reduction.each(&reduction.runs).enumerate().try_for_each(|(index, outcome)| {
                let warnings = outcome.as_ref().map(Made::warnings).unwrap_or_default();
                self.take(index, outcome.map(|made| (made, warnings)))
            })
        })
    }

    /// Takes what `Reduction.reduce` gave.
    fn accept(
        &self,
        py: Python<'_>,
        index: usize,
        made: Option<PlainMade>,
        notes: Vec<Note>,
    ) -> PyResult<()> {
        let mut notes = notes.into_iter().map(error_of);
        let made = made.map(|made| match made {
            PlainMade::Cube(cube) => Made::Cube(cube.get().0.clone()),
            PlainMade::Spectra(parts) => {
                Made::Spectra(parts.iter().map(|(bin, it)| (*bin, it.get().0.clone())).collect())
            }
        });
        let outcome = match made {
            Some(made) => Ok((made, notes.map(Warning::from).collect())),
            None => Err(notes
                .next()
                .unwrap_or_else(|| Error::new(ErrorKind::Missing, "it gave nothing"))),
        };
        run(py, || self.take(index, outcome))
    }

    fn finish(&self, py: Python<'_>) -> PyResult<Vec<Content>> {
        let (contents, warnings) = run(py, || Ok(self.finished()))?;
        warn(py, &warnings)?;
        contents.map_err(exception)
    }
}
