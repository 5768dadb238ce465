//! What the trials of an audit look like.

use super::Figure;
use super::canvas::{INK, Point, Stroke, color};
use super::chart::{Chart, Layer};
use super::legend::Sample;
use super::page::Page;
use super::scale::Ruler;
use super::series::{Datum, Marker, Series};
use crate::Result;
use crate::analysis::audit::Tally;
use std::f64::consts::TAU;

const GUIDE: Stroke = Stroke { color: INK, width: 1.2, dashed: true };
/// Pulls beyond this are drawn in the outer bins.
const REACH: f64 = 5.0;
const PULL_BINS: usize = 25;
/// A curve through many trials is drawn through so many of them.
const MOST_NODES: usize = 400;

/// The distribution of `(fit − truth) / error`, against the standard normal of honest errors.
pub(crate) fn pulls(pulls: &Tally, title: &str, subtitle: &str) -> Result<Figure> {
    let width = 2.0 * REACH / PULL_BINS as f64;
    let mut counts = [0.0; PULL_BINS];
    for pull in pulls.values() {
        counts[(((pull + REACH) / width) as usize).min(PULL_BINS - 1)] += 1.0;
    }
    let step =
        |(bin, &count): (usize, &f64)| [bin, bin + 1].map(|at| (at as f64 * width - REACH, count));
    let steps: Vec<Point> = counts.iter().enumerate().flat_map(step).collect();

    let peak = pulls.n_all() as f64 * width / TAU.sqrt();
    let normal = (-100..=100)
        .map(|at| REACH * f64::from(at) / 100.0)
        .map(|x| (x, peak * (-0.5 * x * x).exp()));
    let series = vec![
        Series::Band(steps.iter().map(|&(x, count)| (x, 0.0, count)).collect(), color(0)),
        Series::Line(steps, Stroke::solid(color(0), 1.6)),
        Series::Line(normal.collect(), GUIDE),
    ];
    let mut layer = Layer::fitting("Trials", false, series);
    layer.y = layer.y.with_limits([Some(0.0), None])?;
    let x = Ruler::fitting("(fit − truth) / error", false, [-REACH, REACH]);
    let chart = Chart::new(x.with_limits([Some(-REACH), Some(REACH)])?, layer);
    Page::new(chart).with_title(title).with_subtitle(subtitle.replace('-', "−")).finish()
}

/// The share of trials without a source that reach each TS, and the TS of the data.
pub(crate) fn survival(trials: &Tally, observed: f64, title: &str) -> Result<Figure> {
    let falling = trials.values().rev().filter(|ts| ts.is_finite());
    let (n_trials, stride) = (trials.n_known() as f64, trials.n_known().div_ceil(MOST_NODES));
    let nodes =
        falling.clone().enumerate().filter(|(rank, _)| *rank < MOST_NODES || rank % stride == 0);
    let curve = nodes.map(|(rank, ts)| (ts, (rank + 1) as f64 / n_trials));

    let stroke = Stroke::solid(color(0), 1.6);
    let data = vec![(observed, 0.5 / n_trials), (observed, 1.0)];
    let series = vec![Series::Line(curve.collect(), stroke), Series::Line(data, GUIDE)];
    let x = Ruler::fitting("TS", false, [0.0, 1.0, observed].into_iter().chain(falling.take(1)));
    let legend = vec![
        ("without the source".into(), Sample::Line(stroke)),
        ("the data".into(), Sample::Line(GUIDE)),
    ];
    let layer = Layer::fitting("Share of trials that reach it", true, series);
    Page::new(Chart { legend, ..Chart::new(x, layer) }).with_title(title).finish()
}

/// A flux point's upper limit, and those of trials without the source, all as dN/dE.
pub(crate) struct LimitBands {
    /// `e_ref`, `e_min` and `e_max`.
    pub tev: [f64; 3],
    pub observed: f64,
    /// From the lower end of the 95% band to its upper, with the 68% band and the median between.
    pub bands: [f64; 5],
}

pub(crate) fn limit_bands(points: &[LimitBands], title: &str) -> Result<Figure> {
    let (mut series, mut data) = (Vec::new(), Vec::new());
    for &LimitBands { tev: [center, low, high], observed, bands } in points {
        let scaled = |dnde: f64| center * center * dnde;
        // A band that reaches below 0 is drawn down to a tenth of its upper end.
        let bands = bands.map(|dnde| scaled(if dnde > 0.0 { dnde } else { 0.1 * bands[4] }));
        for (inner, tint) in [(0, color(1)), (1, color(2))] {
            series.push(Series::Band(
                [low, high].map(|x| (x, bands[inner], bands[4 - inner])).into(),
                tint,
            ));
        }
        series.push(Series::Line(vec![(low, bands[2]), (high, bands[2])], GUIDE));
        let (at, y_range) = ((center, scaled(observed)), (f64::NAN, f64::NAN));
        data.push(Datum { at, x_range: (low, high), y_range, is_limit: true });
    }
    series.push(Series::Data(data, Marker::Circle, color(0)));

    let x = Ruler::fitting("Energy [TeV]", true, points.iter().flat_map(|point| point.tev));
    let legend = vec![
        ("observed".into(), Sample::Line(Stroke::solid(color(0), 1.1))),
        ("expected".into(), Sample::Line(GUIDE)),
        ("68%".into(), Sample::Band(color(2))),
        ("95%".into(), Sample::Band(color(1))),
    ];
    let mut layer = Layer::fitting("E² dN/dE [TeV cm⁻² s⁻¹]", true, series);
    layer.y = layer.y.with_headroom(0.3);
    Page::new(Chart { legend, ..Chart::new(x, layer) }).with_title(title).finish()
}
