//! The core's monitor, fed with arrays of events.

use crate::models::Models;
use crate::options::{Argument, Options, converted, keywords};
use crate::plain::{Position, deg};
use crate::planner::Planner;
use crate::report::{exception, warn};
use crate::work::run;
use gammakit::core::buffer::Collect;
use gammakit::core::monitor::{Event, FluxEstimate, Report, Status, Timestamp};
use gammakit::core::sky::{Direction, FieldOfView};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::{Column, Table};
use gammakit::workflow::planning::{HeapMonitor, WatchOptions};
use gammakit::{Angle, Duration, Energy, Error, ErrorKind, Result, Workers};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The start's stamp, which leaves room for events from before it.
const START_MICROS: f64 = 1e15;

keywords!(WatchOptions {
    source,
    energy_range,
    max_off_regions,
    exclude,
    windows,
    step,
    alert_sigma,
    false_alerts_per_day,
    baseline
});

/// A circle's centre and radius.
impl Argument for (SkyCoord, Angle) {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        match &converted(value.py(), "several", (value,))?.extract::<Vec<_>>()?[..] {
            [center, radius] => Ok((SkyCoord::read(center, name)?, Angle::read(radius, name)?)),
            _ => Err(PyValueError::new_err(format!("{name} takes pairs of a centre and a radius"))),
        }
    }
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Monitor {
    field: FieldOfView,
    /// Locked only without the GIL, since its holder may need that to look for signals.
    watcher: Mutex<HeapMonitor>,
}

fn stamp(seconds: f64) -> Timestamp {
    Timestamp::from_micros((START_MICROS + seconds * 1e6).round() as u64)
}

fn seconds(stamp: Timestamp) -> f64 {
    (stamp.micros() as f64 - START_MICROS) / 1e6
}

fn field_around(pointing: SkyCoord) -> FieldOfView {
    let pointing = pointing.to_frame(Frame::Icrs);
    FieldOfView::new(pointing.lon(), pointing.lat())
}

/// An alert's time and the start of its rise, its on and off counts, and their significance.
type Alert = (f64, f64, u64, u64, f64);

fn take_alerts(watcher: &mut HeapMonitor, alerts: &mut Vec<Alert>) {
    alerts.extend(std::iter::from_fn(|| watcher.take_alert()).map(|alert| {
        let (time, start, counts) = (seconds(alert.time()), seconds(alert.start()), alert.counts());
        (time, start, counts.n_on(), counts.n_off(), alert.significance())
    }));
}

fn report_table(reports: &[Report]) -> Result<Table> {
    let numbers = |name, of: &dyn Fn(&Report) -> Option<f64>| {
        Column::from_options(name, reports.iter().map(of))
    };
    let counts = |name, of: &dyn Fn(&Report) -> u64| {
        Column::new(name, reports.iter().map(|it| of(it) as i64).collect::<Vec<_>>())
    };
    let flux = |name, at: usize| {
        let of = |report: &Report| match report.flux()? {
            FluxEstimate::Measured { flux, error, .. } => [Some(flux), Some(error), None][at],
            FluxEstimate::UpperLimit(limit) => [None, None, Some(limit)][at],
            _ => None,
        };
        numbers(name, &|report| of(report).map(|flux| flux.per_cm2_s())).with_unit("cm-2 s-1")
    };
    let status = |report: &Report| match report.status() {
        Status::Detected => "detected",
        Status::OverPointing => "over_pointing",
        Status::OffRegionsExcluded => "off_regions_excluded",
        _ => "not_detected",
    };
    Table::from_columns([
        numbers("livetime", &|it| Some(it.livetime().seconds())).with_unit("s"),
        counts("n_on", &|it| it.counts().n_on()),
        counts("n_off", &|it| it.counts().n_off()),
        numbers("alpha", &|it| Some(it.statistic()?.alpha())),
        numbers("sqrt_ts", &Report::significance),
        Column::new("status", reports.iter().map(status).collect::<Vec<_>>()),
        flux("flux", 0),
        flux("flux_err", 1),
        flux("flux_ul", 2),
        numbers("e_min", &|it| Some(it.energy_range().0.tev())).with_unit("TeV"),
        numbers("e_max", &|it| Some(it.energy_range().1.tev())).with_unit("TeV"),
        numbers("time_needed", &|it| it.time_needed().map(Duration::seconds)).with_unit("s"),
        Column::new(
            "is_livetime_doubtful",
            reports.iter().map(Report::is_livetime_doubtful).collect::<Vec<_>>(),
        ),
    ])
}

impl Monitor {
    fn watcher(&self) -> MutexGuard<'_, HeapMonitor> {
        self.watcher.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Monitor {
    #[new]
    fn new(
        py: Python<'_>,
        planner: &Planner,
        models: &Models,
        pointing: Position,
        position: Position,
        options: Options<WatchOptions>,
    ) -> PyResult<Self> {
        let field = field_around(pointing.0);
        let (watcher, warnings) =
            run(py, || planner.0.monitor(&models.0, &field, position.0, stamp(0.0), &options.0))?;
        warn(py, &warnings).map(|()| Self { field, watcher: Mutex::new(watcher) })
    }

    #[staticmethod]
    fn restore(pointing: Position, snapshot: &[u8]) -> PyResult<Self> {
        let watcher = HeapMonitor::restore(snapshot, Collect::new(), Collect::new())
            .map_err(|cause| exception(Error::new(ErrorKind::Format, cause.to_string())))?;
        Ok(Self { field: field_around(pointing.0), watcher: Mutex::new(watcher) })
    }

    fn save(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        run(py, || {
            let (watcher, mut snapshot) = (self.watcher(), Vec::new());
            if let Err(gammakit::core::Error::BufferFull { needed, .. }) =
                watcher.save(&mut snapshot)
            {
                snapshot.resize(needed, 0);
            }
            watcher.save(&mut snapshot)?;
            Ok(snapshot)
        })
    }

    /// From seconds since the start, energies in TeV, and RA and Dec in degrees.
    fn push(&self, py: Python<'_>, events: [PyReadonlyArray1<'_, f64>; 4]) -> PyResult<Vec<Alert>> {
        let [times, energies, ra, dec] = &events;
        let positions = ra.as_slice()?.iter().zip(dec.as_slice()?);
        let events = times.as_slice()?.iter().zip(energies.as_slice()?).zip(positions);
        run(py, || {
            // A copy takes the events, so that Ctrl-C leaves none of them counted.
            let (mut watcher, mut alerts) = (self.watcher(), Vec::new());
            let mut fed = watcher.clone();
            for ((&time, &tev), (&ra, &dec)) in events {
                Workers::checkpoint();
                let position = self.field.position(Direction::from_lon_lat(deg(ra), deg(dec)));
                fed.push(Event::new(stamp(time), Energy::from_tev(tev), position));
                take_alerts(&mut fed, &mut alerts);
            }
            *watcher = fed;
            Ok(alerts)
        })
    }

    fn advance_to(&self, py: Python<'_>, time: f64, is_after_break: bool) -> PyResult<Vec<Alert>> {
        run(py, || {
            let (mut watcher, mut alerts) = (self.watcher(), Vec::new());
            if is_after_break {
                watcher.resume_at(stamp(time))
            } else {
                watcher.advance_to(stamp(time))
            }
            take_alerts(&mut watcher, &mut alerts);
            Ok(alerts)
        })
    }

    /// The whole observation, and then each window.
    fn reports(&self, py: Python<'_>) -> PyResult<crate::table::PlainTable> {
        run(py, || {
            let watcher = self.watcher();
            let reports: Vec<_> =
                std::iter::once(watcher.report()).chain(watcher.windows()).collect();
            report_table(&reports).map(crate::table::PlainTable)
        })
    }

    fn health(&self, py: Python<'_>) -> Vec<(&'static str, u64)> {
        let health = py.detach(|| self.watcher().health());
        vec![
            ("events", health.events()),
            ("invalid", health.invalid()),
            ("out_of_order", health.out_of_order()),
            ("time_jumps", health.time_jumps()),
            ("stalls", health.stalls()),
            ("silences", health.silences()),
            ("duplicates", health.duplicates()),
            ("flashes", health.flashes()),
        ]
    }

    fn is_flaring(&self, py: Python<'_>) -> bool {
        py.detach(|| self.watcher().is_flaring())
    }
}
