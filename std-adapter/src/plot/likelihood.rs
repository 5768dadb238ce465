//! Profiles, surfaces and contours of a fit's statistic.

use super::canvas::{INK, Point, Stroke, color};
use super::chart::{Chart, Layer};
use super::contour::contour;
use super::legend::Sample;
use super::page::{ColorBar, Page};
use super::scale::Ruler;
use super::series::{Mark, Marker, Series};
use super::{Figure, Stretch};
use crate::Result;
use crate::analysis::fit::{ScanAxis, ScanData, StatScan};
use crate::files::text::cell::rounded;
use ndarray::Array2;

const RISE: &str = "Rise of the fit statistic";
const LEVELS: [f64; 3] = [1.0, 2.0, 3.0];
/// The rise at which a surface's colour has faded: 4σ.
const DEEPEST: f64 = 16.0;
const SHADES: usize = 48;

/// A profile with the levels of 1σ to 3σ, a surface with their contours, or contours alone.
pub fn likelihood(scan: &StatScan) -> Result<Figure> {
    let page = match &scan.data {
        ScanData::Profile { values, stats } => Page::new(profile(scan, values, stats)),
        ScanData::Surface { values, stats } => {
            let ruler = Ruler::stretched(RISE.into(), (0.0, DEEPEST), Stretch::Linear);
            let colors = (0..SHADES).map(tint).collect();
            Page::new(surface(scan, values, stats)?).with_color_bar(ColorBar { ruler, colors })
        }
        ScanData::Contours(contours) => {
            let closed = |points: &[[f64; 2]]| {
                points.iter().chain(points.first()).map(|&point| point.into()).collect()
            };
            let lines = contours.iter().map(|(level, points)| (*level, closed(points)));
            Page::new(plane(scan, Vec::new(), lines.collect(), [false; 2]))
        }
    };
    page.finish()
}

fn label(axis: &ScanAxis) -> String {
    if axis.unit.is_empty() { axis.name.clone() } else { format!("{} [{}]", axis.name, axis.unit) }
}

fn level_stroke(index: usize) -> Stroke {
    Stroke::solid(color(index + 1), 1.6)
}

/// Whether values are positive and grow by factors more evenly than by steps.
fn is_logarithmic(values: &[f64]) -> bool {
    let &[first, .., last] = values else { return false };
    let middle = values[(values.len() - 1) / 2].midpoint(values[values.len() / 2]);
    let (geometric, linear) = ((first * last).sqrt(), first.midpoint(last));
    first > 0.0 && last > 0.0 && (middle - geometric).abs() < (middle - linear).abs()
}

fn profile(scan: &StatScan, values: &[f64], stats: &[f64]) -> Chart {
    let rise = |stat: &f64| if stat.is_finite() { stat - scan.least_stat } else { f64::NAN };
    let mut points: Vec<Point> = values.iter().copied().zip(stats.iter().map(rise)).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let highest = points.iter().map(|point| point.1).fold(0.0, f64::max);

    let (mut series, mut legend) = (Vec::new(), Vec::new());
    for (index, level) in LEVELS.into_iter().enumerate().filter(|at| at.1 * at.1 <= highest + 0.1) {
        let stroke = Stroke { width: 1.0, dashed: true, ..level_stroke(index) };
        series.push(Series::spanning(move |xs| {
            Series::Line(xs.iter().map(|&x| (x, level * level)).collect(), stroke)
        }));
        legend.push((format!("{level}σ"), Sample::Line(stroke)));
    }
    series.push(Series::Line(points, Stroke::solid(color(0), 2.0)));

    let x = Ruler::fitting(label(&scan.axes[0]), is_logarithmic(values), values.iter().copied());
    Chart { legend, ..Chart::new(x, Layer::fitting(RISE, false, series)) }
}

fn surface(scan: &StatScan, values: &[Vec<f64>; 2], stats: &Array2<f64>) -> Result<Chart> {
    let rises = stats.mapv(|stat| stat - scan.least_stat);
    let is_log = [0, 1].map(|axis| is_logarithmic(&values[axis]));
    // A parameter's value at a place on the grid, which ends at the outer nodes.
    let at = |axis: usize, place: f64| {
        let (nodes, last) = (&values[axis], values[axis].len().saturating_sub(1));
        let below = (place.max(0.0) as usize).min(last);
        let (from, to, part) =
            (nodes[below], nodes[last.min(below + 1)], (place - below as f64).clamp(0.0, 1.0));
        if is_log[axis] { from * (to / from).powf(part) } else { from + (to - from) * part }
    };

    let cell = |((row, column), &rise): ((usize, usize), &f64)| {
        let corner = |side: f64| (at(0, row as f64 + side), at(1, column as f64 + side));
        let shade = (rise < DEEPEST).then(|| (rise.max(0.0) / DEEPEST * SHADES as f64) as usize)?;
        Some(([corner(-0.5), corner(0.5)], tint(shade)))
    };
    let cells = Series::Cells(rises.indexed_iter().filter_map(cell).collect());

    // The root of the rise is nearly linear between the nodes.
    let roots: Vec<f64> = rises.iter().map(|rise| rise.max(0.0).sqrt()).collect();
    let line = |level: f64| {
        let on_grid = contour(&roots, values[1].len(), level).into_iter();
        let place = |(column, row): Point| {
            if row.is_nan() { (row, row) } else { (at(0, row), at(1, column)) }
        };
        (level, on_grid.map(place).collect())
    };
    let mut chart = plane(scan, vec![cells], LEVELS.map(line).into(), is_log);

    let ruler = |axis: usize| {
        let nodes = || values[axis].iter().copied();
        let ruler = Ruler::fitting(label(&scan.axes[axis]), is_log[axis], nodes());
        let ends = [nodes().reduce(f64::min), nodes().reduce(f64::max)];
        if ends[0] < ends[1] { ruler.with_limits(ends) } else { Ok(ruler) }
    };
    (chart.x, chart.left.y) = (ruler(0)?, ruler(1)?);
    Ok(chart)
}

/// Lines at some levels, and the best fit, over what `series` has already.
fn plane(
    scan: &StatScan,
    mut series: Vec<Series>,
    lines: Vec<(f64, Vec<Point>)>,
    is_log: [bool; 2],
) -> Chart {
    let mut legend = Vec::new();
    for (index, (level, points)) in lines.into_iter().enumerate() {
        let share = 100.0 * -(-0.5 * level * level).exp_m1();
        series.push(Series::Line(points, level_stroke(index)));
        let text = format!("{}σ ({share:.1}%)", rounded(level, 4));
        legend.push((text, Sample::Line(level_stroke(index))));
    }
    if let Some(best) = scan.axes[0].best.zip(scan.axes[1].best) {
        series.push(Series::Marks(vec![Mark::new(best, Marker::Circle)], INK));
        legend.push(("best fit".into(), Sample::Marker(Marker::Circle, INK)));
    }

    let xs = series.iter().flat_map(Series::extent).map(|point| point.0);
    let x = Ruler::fitting(label(&scan.axes[0]), is_log[0], xs);
    Chart { legend, ..Chart::new(x, Layer::fitting(label(&scan.axes[1]), is_log[1], series)) }
}

fn tint(shade: usize) -> String {
    let depth = 1.0 - (shade as f64 + 0.5) / SHADES as f64;
    format!("#{:x}", colorous::BLUES.eval_continuous(0.6 * depth))
}
