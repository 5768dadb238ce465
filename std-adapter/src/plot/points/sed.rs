//! The spectral energy distribution.

use super::PointsOptions;
use super::options::Band;
use super::panel::{Ordinate, abscissa, marker, n_hidden, page, xs};
use crate::data::flux_points::{Estimate, FluxPoints, PointsAxis, SedType, model_flux};
use crate::model::ParametricModel;
use crate::plot::Figure;
use crate::plot::canvas::{MUTED_INK, Point, Stroke, color};
use crate::plot::chart::{Chart, Layer};
use crate::plot::legend::Sample;
use crate::plot::scale::Ruler;
use crate::plot::series::{Datum, Series};
use crate::{Energy, Result};

/// How far below the points a curve or an error bar may pull the axis.
const DEPTH: f64 = 10.0;
/// The same without points, below the highest value of a model that is cut off.
const DEPTH_OF_MODELS: f64 = 1e6;

/// Sets of points on log-log axes, with error bars and arrows for limits, under any models, error
/// band and sensitivity curves. There may be no points if there is something else to draw.
pub fn sed(sets: &[&FluxPoints], options: &PointsOptions) -> Result<Figure> {
    let ordinate = Ordinate::new(sets.first().copied(), PointsAxis::Energy, options);
    let mut content =
        Content { ordinate, curves: vec![], points: vec![], legend: vec![], levels: vec![] };
    let mut n_hidden = 0;
    for (index, points) in sets.iter().enumerate() {
        n_hidden += content.add_points(points, options.labels.get(index).cloned())?;
    }
    content.add_models(sets.first().copied(), options)?;
    content.add_sensitivities(sets, options)?;

    let Content { mut curves, points, legend, levels, .. } = content;
    curves.extend(points);
    if curves.is_empty() {
        return Err(error!(Argument, "there is nothing to draw")
            .with_remedy("give points, a model or a sensitivity"));
    }
    let x = energy_axis(&curves, options)?;
    let y = flux_axis(ordinate, &curves, &x, &levels);
    let y = y.with_headroom(0.04 * legend.len().min(4) as f64);
    let chart = Chart { legend, ..Chart::new(x.clone(), Layer { y, series: curves }) };
    let mut page = page(chart, n_hidden);
    if options.residuals {
        page = page.with_panel(Chart::new(x, residuals(sets, ordinate, options)?), 0.3);
    }
    page.finish()
}

/// What the main panel shows.
struct Content {
    ordinate: Ordinate,
    curves: Vec<Series>,
    points: Vec<Series>,
    legend: Vec<(String, Sample)>,
    /// The measured values and sensitivities, which the vertical axis must show.
    levels: Vec<f64>,
}

impl Content {
    /// Returns how many of the points a logarithmic axis cannot show.
    fn add_points(&mut self, points: &FluxPoints, label: Option<String>) -> Result<usize> {
        let index = self.points.len();
        let data: Vec<Datum> =
            self.ordinate.data(points, PointsAxis::Energy)?.into_iter().flatten().collect();
        let n_shown = data.iter().filter(|datum| datum.at.1 > 0.0).count();
        self.levels.extend(data.iter().map(|datum| datum.at.1));
        self.points.push(Series::Data(data, marker(index), color(index)));
        self.legend.push((label.unwrap_or_default(), Sample::Marker(marker(index), color(index))));
        Ok(n_hidden(points, n_shown))
    }

    fn add_models(&mut self, binning: Option<&FluxPoints>, options: &PointsOptions) -> Result<()> {
        let first_color = self.points.len();
        if let Some(band) = &options.band {
            self.curves.push(band_series(band, self.ordinate, color(first_color))?);
        }
        for (index, (label, model)) in options.models.iter().enumerate() {
            let stroke = Stroke::solid(color(first_color + index), 1.6);
            self.curves.push(model_series(model, self.ordinate, binning, stroke)?);
            self.legend.push((label.clone(), Sample::Line(stroke)));
        }
        if options.band.is_some() {
            self.legend.push(("error band".into(), Sample::Band(color(first_color))));
        }
        Ok(())
    }

    fn add_sensitivities(&mut self, sets: &[&FluxPoints], options: &PointsOptions) -> Result<()> {
        let stored = sets.iter().map(|&points| ("sensitivity", points, Estimate::Sensitivity));
        let given = options.sensitivities.iter();
        let given = given.map(|(label, curve)| (label.as_str(), curve, Estimate::Value));
        let further_colors = (sets.len() + options.models.len() + 1..).map(color);
        let mut colors = std::iter::once(MUTED_INK).chain(further_colors);
        for (label, points, estimate) in stored.chain(given) {
            let line = sensitivity_line(points, self.ordinate, estimate)?;
            if line.iter().any(|point| point.1.is_finite()) {
                let color = colors.next().unwrap_or(MUTED_INK);
                let stroke = Stroke { color, width: 1.5, dashed: true };
                self.levels.extend(line.iter().map(|point| point.1));
                self.curves.push(Series::Line(line, stroke));
                self.legend.push((label.to_owned(), Sample::Line(stroke)));
            }
        }
        Ok(())
    }
}

fn energy_axis(series: &[Series], options: &PointsOptions) -> Result<Ruler> {
    let asked = options.energy_range.into_iter().flat_map(|(low, high)| [low.tev(), high.tev()]);
    let energies: Vec<f64> = xs(series).chain(asked).filter(|&tev| tev > 0.0).collect();
    if energies.is_empty() && series.iter().all(|series| matches!(series, Series::Spanning(_))) {
        return Err(no_energies());
    }
    Ok(abscissa(PointsAxis::Energy, None, options, energies))
}

fn flux_axis(ordinate: Ordinate, series: &[Series], x: &Ruler, levels: &[f64]) -> Ruler {
    let extents = series.iter().flat_map(|series| series.sampled_along(x).extent());
    let fluxes: Vec<f64> = extents.map(|point| point.1).filter(|&flux| flux > 0.0).collect();
    let lowest_level = levels.iter().copied().filter(|&level| level > 0.0).reduce(f64::min);
    let highest = fluxes.iter().copied().filter(|flux| flux.is_finite()).fold(0.0, f64::max);
    let floor = lowest_level.map_or(highest / DEPTH_OF_MODELS, |level| level / DEPTH);
    let shown = fluxes.into_iter().map(|flux| flux.max(floor));
    Ruler::fitting(ordinate.label(), true, shown).with_footroom(0.03)
}

fn no_energies() -> crate::Error {
    error!(Argument, "the model has no energies to be drawn at")
        .with_remedy("give points, or a range of energies and a differential SED type")
}

fn band_series(band: &Band, ordinate: Ordinate, color: &'static str) -> Result<Series> {
    if !ordinate.sed_type.is_differential() {
        return Err(error!(Argument, "an error band cannot be drawn as {}", ordinate.sed_type)
            .with_remedy("draw dnde or e2dnde"));
    }
    let Band { fit, source } = band.clone();
    let sample = move |&tev: &f64| {
        let energy = Energy::from_tev(tev);
        let Ok((dnde, error)) = fit.dnde_error(Some(&source), energy) else {
            return (tev, f64::NAN, f64::NAN);
        };
        let squared = if ordinate.sed_type == SedType::E2dnde { tev * energy.erg() } else { 1.0 };
        let factor = squared * ordinate.weight(tev);
        (tev, (dnde - error).per_cm2_s_tev() * factor, (dnde + error).per_cm2_s_tev() * factor)
    };
    Ok(Series::spanning(move |energies| {
        Series::Band(energies.iter().map(&sample).collect(), color)
    }))
}

/// A model's value in a bin, from its reference energy and its edges.
fn model_value(model: &ParametricModel, ordinate: Ordinate, tev: [f64; 3]) -> f64 {
    model_flux(model, ordinate.sed_type, tev) * ordinate.weight(tev[0])
}

/// A smooth curve for a differential flux, and else a step in each of the points' bins.
fn model_series(
    model: &ParametricModel,
    ordinate: Ordinate,
    points: Option<&FluxPoints>,
    stroke: Stroke,
) -> Result<Series> {
    if points.is_some_and(FluxPoints::is_in_crab_units) || ordinate.sed_type == SedType::Likelihood
    {
        return Err(error!(Unit, "a model cannot be drawn over norms or Crab units")
            .with_remedy("choose a physical SED type")
            .with_setting("sed_type")
            .or_remedy("name the Crab spectrum")
            .with_setting("crab"));
    }
    if ordinate.sed_type.is_differential() {
        let model = model.clone();
        return Ok(Series::spanning(move |energies| {
            let point = |&tev: &f64| (tev, model_value(&model, ordinate, [tev; 3]));
            Series::Line(energies.iter().map(point).collect(), stroke)
        }));
    }
    let points = points.ok_or_else(no_energies)?;
    let bins = points.numbers("e_min").into_iter().zip(points.numbers("e_max"));
    let fluxes = points.per_bin(|tev| model_value(model, ordinate, tev));
    let step = |((low, high), flux)| [(low, flux), (high, flux), (f64::NAN, f64::NAN)];
    Ok(Series::Line(bins.zip(fluxes).flat_map(step).collect(), stroke))
}

/// `(data − model) / model` of the points that are not limits.
fn residuals(sets: &[&FluxPoints], ordinate: Ordinate, options: &PointsOptions) -> Result<Layer> {
    let (_, model) = options.models.first().filter(|_| !sets.is_empty()).ok_or_else(|| {
        error!(Missing, "residuals need both flux points and a model")
            .with_remedy("give both, or do without residuals")
    })?;
    let stroke = Stroke::solid(color(sets.len()), 1.2);
    let mut series = vec![Series::spanning(move |xs| {
        Series::Line(xs.iter().map(|&x| (x, 0.0)).collect(), stroke)
    })];
    let mut reach: f64 = 0.0;
    for (index, points) in sets.iter().enumerate() {
        let expected = points.per_bin(|tev| model_value(model, ordinate, tev));
        let deviation = |(datum, expected): (Option<Datum>, f64)| {
            let datum = datum.filter(|datum| !datum.is_limit && expected > 0.0)?;
            let [low, value, high] =
                [datum.y_range.0, datum.at.1, datum.y_range.1].map(|flux| flux / expected - 1.0);
            reach = reach.max(low.abs()).max(value.abs()).max(high.abs());
            Some(Datum { at: (datum.at.0, value), y_range: (low, high), ..datum })
        };
        let data = ordinate.data(points, PointsAxis::Energy)?.into_iter().zip(expected);
        series.push(Series::Data(
            data.filter_map(deviation).collect(),
            marker(index),
            color(index),
        ));
    }
    Ok(Layer { y: Ruler::fitting("Data / model − 1", false, [-reach, reach]), series })
}

/// The line breaks where the energies start again, as between the curves of several live times.
fn sensitivity_line(
    points: &FluxPoints,
    ordinate: Ordinate,
    estimate: Estimate,
) -> Result<Vec<Point>> {
    let mut line: Vec<Point> = Vec::new();
    let values = ordinate.values(points, estimate)?;
    for (tev, value) in points.centers_on(PointsAxis::Energy)?.into_iter().zip(values) {
        if line.last().is_some_and(|last| tev <= last.0) {
            line.push((f64::NAN, f64::NAN));
        }
        line.push((tev, if value > 0.0 { value } else { f64::NAN }));
    }
    Ok(line)
}
