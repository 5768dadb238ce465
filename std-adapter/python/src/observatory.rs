//! When a source can be observed.

use crate::figure::{Figure, StyleOptions};
use crate::plain::{Instant, Position, WithSome, deg};
use crate::report::exception;
use crate::table::PlainTable;
use crate::work::run;
use gammakit::visibility::{self, ObservingLimits, Site, Track};
use gammakit::{Duration, Result, plot};
use pyo3::prelude::*;

#[derive(FromPyObject)]
enum PlainSite {
    Named(String),
    /// Longitude and latitude in degrees, and height in metres.
    Place(f64, f64, f64),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct LimitOptions {
    min_altitude: Option<f64>,
    max_sun_altitude: Option<f64>,
    max_moon_illumination: Option<f64>,
    min_moon_separation: Option<f64>,
}

/// The night that begins on a date; or with a stop, the time up to that.
#[derive(FromPyObject)]
pub struct Span(Instant, Option<Instant>);

#[pyclass(frozen, module = "gammakit._native")]
pub struct Observatory(pub visibility::Observatory);

impl Observatory {
    pub fn times(&self, Span(start, stop): Span) -> (gammakit::time::Time, gammakit::time::Time) {
        stop.map_or_else(|| self.0.night_of(start.0), |stop| (start.0, stop.0))
    }

    fn tracked(&self, source: Position, Span(start, stop): Span, step: f64) -> Result<Track> {
        let step = Duration::from_seconds(step);
        match stop {
            Some(stop) => self.0.track(source.0, start.0, stop.0, step),
            None => self.0.night_track(source.0, start.0, step),
        }
    }
}

#[pymethods]
impl Observatory {
    #[new]
    fn new(site: PlainSite, options: LimitOptions) -> PyResult<Self> {
        let build = || -> Result<_> {
            let observatory = match site {
                PlainSite::Named(name) => name.parse()?,
                PlainSite::Place(lon, lat, height) => {
                    visibility::Observatory::new(Site::new(deg(lon), deg(lat), height)?)
                }
            };
            let usual = ObservingLimits::default();
            let illumination = options.max_moon_illumination.unwrap_or(usual.moon().0);
            let separation = options.min_moon_separation.map_or(usual.moon().1, deg);
            let limits = usual
                .with_moon(illumination, separation)?
                .try_with_some(options.min_altitude.map(deg), ObservingLimits::with_min_altitude)?
                .try_with_some(
                    options.max_sun_altitude.map(deg),
                    ObservingLimits::with_max_sun_altitude,
                )?;
            Ok(observatory.with_limits(limits))
        };
        build().map(Self).map_err(exception)
    }

    fn site(&self) -> (f64, f64, f64) {
        let site = self.0.site();
        (site.lon().deg(), site.lat().deg(), site.height_m())
    }

    fn track(
        &self,
        py: Python<'_>,
        source: Position,
        span: Span,
        step: f64,
    ) -> PyResult<PlainTable> {
        run(py, || Ok(PlainTable(self.tracked(source, span, step)?.to_table())))
    }

    fn plot(
        &self,
        py: Python<'_>,
        source: Position,
        span: Span,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        Figure::draw(py, style, || plot::visibility(&self.tracked(source, span, 300.0)?))
    }

    fn windows(
        &self,
        py: Python<'_>,
        source: Option<Position>,
        span: Span,
    ) -> PyResult<PlainTable> {
        let (start, stop) = self.times(span);
        run(py, || self.0.windows_table(source.map(|it| it.0), start, stop).map(PlainTable))
    }

    fn hours_by_month(
        &self,
        py: Python<'_>,
        source: Option<Position>,
        year: i32,
    ) -> PyResult<PlainTable> {
        run(py, || self.0.year_table(source.map(|it| it.0), year).map(PlainTable))
    }
}
