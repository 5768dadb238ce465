//! When a source can be observed.

use crate::figure::{Figure, StyleOptions};
use crate::options::{Options, keywords};
use crate::plain::{Instant, Position, deg};
use crate::report::exception;
use crate::table::PlainTable;
use crate::work::run;
use gammakit::visibility::{self, Site};
use gammakit::workflow::planning::{LimitOptions, Span, TrackOptions};
use gammakit::{Error, plot};
use pyo3::prelude::*;

#[derive(FromPyObject)]
enum PlainSite {
    Named(String),
    /// Longitude and latitude in degrees, and height in metres.
    Place(f64, f64, f64),
}

keywords!(LimitOptions {
    min_altitude,
    max_sun_altitude,
    max_moon,
    max_moon_altitude,
    min_moon_separation
});
keywords!(TrackOptions { step });

/// The night that begins on a date; or with a stop, the time up to that.
#[derive(FromPyObject)]
pub struct PlainSpan(Instant, Option<Instant>);

impl PlainSpan {
    pub fn span(self) -> Span {
        let Self(Instant(start), stop) = self;
        stop.map_or(Span::Night(start), |stop| Span::From(start, Some(stop.0)))
    }
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Observatory(pub visibility::Observatory);

#[pymethods]
impl Observatory {
    #[new]
    fn new(site: PlainSite, options: Options<LimitOptions>) -> PyResult<Self> {
        let site = match site {
            PlainSite::Named(name) => name.parse(),
            PlainSite::Place(lon, lat, height) => Site::new(deg(lon), deg(lat), height)
                .map(visibility::Observatory::new)
                .map_err(Error::from),
        };
        site.and_then(|site| options.0.at(site)).map(Self).map_err(exception)
    }

    fn site(&self) -> (f64, f64, f64) {
        let site = self.0.site();
        (site.lon().deg(), site.lat().deg(), site.height_m())
    }

    fn track(
        &self,
        py: Python<'_>,
        source: Position,
        span: PlainSpan,
        options: Options<TrackOptions>,
    ) -> PyResult<PlainTable> {
        run(py, || Ok(PlainTable(span.span().track(&self.0, source.0, &options.0)?.to_table())))
    }

    fn plot(
        &self,
        py: Python<'_>,
        source: Position,
        span: PlainSpan,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        let track = || span.span().track(&self.0, source.0, &TrackOptions::default());
        Figure::draw(py, style, || plot::visibility(&track()?))
    }

    fn windows(
        &self,
        py: Python<'_>,
        source: Option<Position>,
        span: PlainSpan,
    ) -> PyResult<PlainTable> {
        let (start, stop) = span.span().times(&self.0);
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
