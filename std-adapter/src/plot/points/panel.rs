//! What the figures of flux points share: their data, axes and page.

use super::{PointsOptions, TimeFormat};
use crate::Result;
use crate::base::unit::{Unit, superscript};
use crate::data::flux_points::{Estimate, FluxPoints, PointsAxis, Quantity, SedType};
use crate::files::table::Cell;
use crate::plot::chart::Chart;
use crate::plot::page::Page;
use crate::plot::scale::Ruler;
use crate::plot::series::{Datum, Marker, Series};

/// The quantity on the vertical axis.
#[derive(Clone, Copy)]
pub(super) struct Ordinate {
    pub sed_type: SedType,
    power: i32,
    is_crab: bool,
}

impl Ordinate {
    pub fn new(points: Option<&FluxPoints>, along: PointsAxis, options: &PointsOptions) -> Self {
        let is_crab = points.is_some_and(FluxPoints::is_in_crab_units);
        let has_curves = options.band.is_some() || !options.sensitivities.is_empty();
        let usual = match (points.map(FluxPoints::sed_type), along) {
            (Some(stored), _) if is_crab => stored,
            (Some(stored @ (SedType::Flux | SedType::Eflux)), _) if !has_curves => stored,
            (None, _) | (_, PointsAxis::Energy) => SedType::E2dnde,
            (Some(SedType::Likelihood), _) => SedType::Flux,
            (Some(stored), _) => stored,
        };
        Self { sed_type: options.sed_type.unwrap_or(usual), power: options.energy_power, is_crab }
    }

    /// What the SED type's values are multiplied by at an energy.
    pub fn weight(&self, tev: f64) -> f64 {
        tev.powi(self.power)
    }

    /// One estimate of each point; NaN where there is none.
    pub fn values(&self, points: &FluxPoints, estimate: Estimate) -> Result<Vec<f64>> {
        let quantity = Quantity::Sed(self.sed_type, estimate);
        if !points.has(quantity) {
            return Ok(vec![f64::NAN; points.len()]);
        }
        let values = points.get(quantity)?.to_f64_in(&self.unit())?.into_iter();
        Ok(values.zip(points.e_ref()).map(|(value, tev)| value * self.weight(tev)).collect())
    }

    /// Each point with its bars; `None` for one that has nothing to draw.
    pub fn data(&self, points: &FluxPoints, along: PointsAxis) -> Result<Vec<Option<Datum>>> {
        let (centers, is_ul) = (points.centers_on(along)?, points.is_ul());
        let [_, low, high] = along.columns().map(|name| points.numbers(name));
        let (values, limits) =
            (self.values(points, Estimate::Value)?, self.values(points, Estimate::Ul)?);
        let errors = self.values(points, Estimate::Err)?;
        let (below, above) =
            (self.values(points, Estimate::Errn)?, self.values(points, Estimate::Errp)?);
        let datum = |row: usize| {
            let size = |side: f64| if side.is_nan() { errors[row] } else { side }.abs();
            // Some tables flag a limit and hold it in the column of values.
            let has_limit = limits[row].is_finite();
            let is_limit = is_ul[row] && (has_limit || size(above[row]).is_nan())
                || has_limit && values[row].is_nan();
            let y = if is_limit && has_limit { limits[row] } else { values[row] };
            let y_range =
                if is_limit { (y, y) } else { (y - size(below[row]), y + size(above[row])) };
            let datum =
                Datum { at: (centers[row], y), x_range: (low[row], high[row]), y_range, is_limit };
            (centers[row] + y).is_finite().then_some(datum)
        };
        Ok((0..points.len()).map(datum).collect())
    }

    fn unit(&self) -> Unit {
        Unit::known(if self.is_crab { "Crab" } else { self.sed_type.unit() })
    }

    pub fn label(&self) -> String {
        let name = match self.sed_type {
            SedType::Dnde => "dN/dE",
            SedType::E2dnde => "E² dN/dE",
            SedType::Flux => "Flux",
            SedType::Eflux => "Energy flux",
            SedType::Likelihood => "Norm",
        };
        let factor = match self.power {
            0 => String::new(),
            1 => "E × ".to_owned(),
            power => format!("E{} × ", superscript(&power.to_string())),
        };
        match (&self.unit() * &Unit::known("TeV").powi(self.power)).pretty() {
            unit if unit.is_empty() => format!("{factor}{name}"),
            unit => format!("{factor}{name} [{unit}]"),
        }
    }
}

pub(super) fn marker(index: usize) -> Marker {
    [Marker::Circle, Marker::Square, Marker::Triangle][index % 3]
}

/// The horizontal axis that shows these values.
pub(super) fn abscissa(
    along: PointsAxis,
    points: Option<&FluxPoints>,
    options: &PointsOptions,
    values: impl IntoIterator<Item = f64>,
) -> Ruler {
    let scale = points.map_or("", |points| points.time_scale().name());
    match (along, options.time_format) {
        (PointsAxis::Energy, _) => Ruler::fitting("Energy [TeV]", true, values),
        (PointsAxis::Distance, _) => Ruler::fitting("Distance [deg]", false, values),
        (_, TimeFormat::Mjd) => Ruler::fitting(format!("Time [MJD, {scale}]"), false, values),
        (_, TimeFormat::Iso) => {
            Ruler::fitting(format!("Time [{scale}]"), false, values).with_dates()
        }
    }
}

pub(super) fn xs(series: &[Series]) -> impl Iterator<Item = f64> {
    series.iter().flat_map(Series::extent).map(|point| point.0)
}

/// How many of the points are not drawn, but for the time bins that no observation falls in.
pub(super) fn n_hidden(points: &FluxPoints, n_shown: usize) -> usize {
    let n_gaps = points.table().column("status").map_or(0, |status| {
        (0..points.len()).filter(|&row| matches!(status.cell(row), Cell::Text("no_data"))).count()
    });
    points.len().saturating_sub(n_shown + n_gaps)
}

/// A page with the chart, and a warning of the points that could not be drawn.
pub(super) fn page(chart: Chart, n_hidden: usize) -> Page {
    let points = if n_hidden == 1 { "point has" } else { "points have" };
    let hidden = error!(Missing, "{n_hidden} {points} no value that the figure's axes can show")
        .with_remedy("see the table for them");
    let warning = (n_hidden > 0).then(|| hidden.into());
    Page::new(chart).with_warnings(warning)
}
