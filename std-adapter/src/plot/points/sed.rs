//! The spectral energy distribution.

use super::PointsOptions;
use super::panel::{Ordinate, abscissa, marker, page, xs};
use crate::base::error::error;
use crate::data::flux_points::{Estimate, FluxPoints, PointsAxis, SedType, model_flux};
use crate::model::SpectralModel;
use crate::plot::Figure;
use crate::plot::canvas::{Point, Stroke, color};
use crate::plot::chart::{Chart, Layer};
use crate::plot::legend::Sample;
use crate::plot::scale::Ruler;
use crate::plot::series::{Datum, Series};
use crate::{Dnde, Energy, Result};

const MODEL_SAMPLES: usize = 200;
const GREY: &str = "#555555";
/// How far below the points a curve or an error bar may pull the axis.
const DEPTH: f64 = 10.0;

/// Sets of points on log-log axes, with error bars and arrows for limits, under any models, error
/// band and sensitivity curves. There may be no points if there is something else to draw.
pub fn sed(sets: &[&FluxPoints], options: &PointsOptions) -> Result<Figure> {
    let ordinate = Ordinate::new(sets.first().copied(), PointsAxis::Energy, options);
    let (mut series, mut legend, mut n_hidden) = (Vec::new(), Vec::new(), 0);
    let mut levels = Vec::new();
    for (index, points) in sets.iter().enumerate() {
        let data: Vec<Datum> =
            ordinate.data(points, PointsAxis::Energy)?.into_iter().flatten().collect();
        n_hidden += points.len() - data.iter().filter(|datum| datum.at.1 > 0.0).count();
        levels.extend(data.iter().map(|datum| datum.at.1));
        series.push(Series::Data(data, marker(index), color(index)));
        let label = options.labels.get(index).cloned();
        legend.extend(label.map(|label| (label, Sample::Marker(marker(index), color(index)))));
    }

    let band = band(ordinate, &options.band)?;
    let covered: Vec<f64> = xs(&series)
        .chain(band.iter().map(|sample| sample.0))
        .filter(|tev| tev.is_finite())
        .collect();
    let (low, high) = match options.energy_range {
        Some((low, high)) => (low.tev(), high.tev()),
        None => covered
            .into_iter()
            .fold((f64::NAN, f64::NAN), |(low, high), tev| (tev.min(low), tev.max(high))),
    };
    let mut curves = Vec::new();
    if !band.is_empty() {
        curves.push(Series::Band(band, color(sets.len())));
    }
    for (index, (label, model)) in options.models.iter().enumerate() {
        let stroke = Stroke::solid(color(sets.len() + index), 1.6);
        curves.push(Series::Line(
            model_line(model, ordinate, sets.first().copied(), (low, high))?,
            stroke,
        ));
        legend.push((label.clone(), Sample::Line(stroke)));
    }
    if !options.band.is_empty() {
        legend.push(("error band".into(), Sample::Band(color(sets.len()))));
    }
    let own = sets.iter().map(|&points| ("sensitivity", points, Estimate::Sensitivity));
    let given =
        options.sensitivities.iter().map(|(label, curve)| (label.as_str(), curve, Estimate::Value));
    for (label, points, estimate) in own.chain(given) {
        let line = sensitivity_line(points, ordinate, estimate)?;
        if line.iter().any(|point| point.1.is_finite()) {
            let n_drawn = curves.len() - usize::from(!options.band.is_empty());
            let color =
                if n_drawn == options.models.len() { GREY } else { color(sets.len() + n_drawn) };
            let stroke = Stroke { color, width: 1.5, dashed: true };
            levels.extend(line.iter().map(|point| point.1));
            curves.push(Series::Line(line, stroke));
            legend.push((label.to_owned(), Sample::Line(stroke)));
        }
    }
    if sets.is_empty() && curves.is_empty() {
        return Err(
            error!(Argument, "there is nothing to draw"; "give points, a model or a sensitivity"),
        );
    }

    curves.extend(series);
    let floor = levels.into_iter().filter(|&level| level > 0.0).fold(f64::NAN, f64::min) / DEPTH;
    let ys = curves
        .iter()
        .flat_map(Series::extent)
        .filter(|point| point.1 > 0.0)
        .map(|point| point.1.max(floor));
    let y = Ruler::fitting(ordinate.label(), true, ys).with_footroom(0.03);
    let y = y.with_headroom(0.04 * legend.len().min(4) as f64);
    let x = abscissa(PointsAxis::Energy, None, options, xs(&curves));
    let chart = Chart { legend, ..Chart::new(x, Layer { y, series: curves }) };
    Ok(page(&chart, 720.0, options, n_hidden).finish())
}

fn band(ordinate: Ordinate, samples: &[(Energy, Dnde, Dnde)]) -> Result<Vec<(f64, f64, f64)>> {
    if !samples.is_empty() && !ordinate.sed_type.is_differential() {
        return Err(
            error!(Argument, "an error band cannot be drawn as {}", ordinate.sed_type; "draw dnde or e2dnde"),
        );
    }
    let sample = |&(energy, low, high): &(Energy, Dnde, Dnde)| {
        let squared =
            if ordinate.sed_type == SedType::E2dnde { energy.tev() * energy.erg() } else { 1.0 };
        let factor = squared * ordinate.weight(energy.tev());
        (energy.tev(), low.per_cm2_s_tev() * factor, high.per_cm2_s_tev() * factor)
    };
    Ok(samples.iter().map(sample).collect())
}

/// A smooth curve for a differential flux, and else a step in each of the points' bins.
fn model_line(
    model: &dyn SpectralModel,
    ordinate: Ordinate,
    points: Option<&FluxPoints>,
    (low, high): (f64, f64),
) -> Result<Vec<Point>> {
    let at = |tev: [f64; 3]| model_flux(model, ordinate.sed_type, tev) * ordinate.weight(tev[0]);
    if points.is_some_and(FluxPoints::is_in_crab_units) || ordinate.sed_type == SedType::Likelihood
    {
        return Err(error!(Unit, "a model cannot be drawn over norms or Crab units";
            "choose a physical SED type (--sed-type), or name the Crab spectrum (--crab)"));
    }
    match points {
        _ if ordinate.sed_type.is_differential() && low > 0.0 && high >= low => {
            let (low, high) = if low == high { (0.5 * low, 2.0 * high) } else { (low, high) };
            let tev = |index: usize| low * (high / low).powf(index as f64 / MODEL_SAMPLES as f64);
            Ok((0..=MODEL_SAMPLES).map(tev).map(|tev| (tev, at([tev; 3]))).collect())
        }
        Some(points) if !ordinate.sed_type.is_differential() => {
            let bins = points.numbers("e_min").into_iter().zip(points.numbers("e_max"));
            let step = |((low, high), flux)| [(low, flux), (high, flux), (f64::NAN, f64::NAN)];
            Ok(bins.zip(points.per_bin(at)).flat_map(step).collect())
        }
        _ => Err(error!(Argument, "the model has no energies to be drawn at";
            "give points, or a range of energies and a differential SED type")),
    }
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
