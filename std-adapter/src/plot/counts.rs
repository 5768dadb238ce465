//! Counts against a folded model.

use super::Figure;
use super::canvas::{INK, MUTED_INK, Point, Stroke, color};
use super::chart::{Chart, Layer};
use super::legend::Sample;
use super::page::Page;
use super::scale::Ruler;
use super::series::{Datum, Marker, Series};
use crate::Result;
use crate::analysis::fit::{BinCounts, FoldedCounts};

/// The counts in each fitted bin, the whole prediction and one source's part of it, above the
/// residuals in σ. A bin without counts shows only among the residuals.
pub fn counts(folded: &FoldedCounts) -> Result<Figure> {
    let (mut above, mut below, mut legend) = (Vec::new(), Vec::new(), Vec::new());
    // A prediction far below one count would take up most of the axis.
    let mut shown = Vec::new();
    for (index, group) in folded.groups.iter().enumerate() {
        let (bins, color) = (Vec::from_iter(group.bins()), color(index));
        above.push(Series::Line(steps(&bins, |sums| sums.npred), Stroke::solid(color, 1.6)));
        above.push(Series::Line(steps(&bins, |sums| sums.signal), dashed(color)));

        let data = |value: fn(&BinCounts) -> (f64, f64)| {
            let datum = |&([low, high], sums): &([f64; 2], BinCounts)| {
                let (y, error) = value(&sums);
                let (at, y_range) = (((low * high).sqrt(), y), (y - error, y + error));
                Datum { at, x_range: (low, high), y_range, is_limit: false }
            };
            Vec::from_iter(bins.iter().map(datum).filter(|datum| datum.at.1.is_finite()))
        };
        let mut counted = data(|sums| (sums.counts, sums.counts.sqrt()));
        counted.retain(|datum| datum.at.1 > 0.0);
        shown.extend(counted.iter().flat_map(|datum| [0.5 * datum.at.1, datum.y_range.1]));
        shown.extend(bins.iter().flat_map(|(_, sums)| [sums.npred.max(0.1), sums.signal.max(0.1)]));
        above.push(Series::Data(counted, Marker::Circle, color));
        below.push(Series::Data(data(|sums| (sums.residual(), 1.0)), Marker::Circle, color));
        legend.push((group.label(), Sample::Marker(Marker::Circle, color)));
    }
    legend.push(("model with background".into(), Sample::Line(Stroke::solid(INK, 1.6))));
    legend.push((folded.source.clone(), Sample::Line(dashed(INK))));

    let edges = folded.groups.iter().flat_map(|group| group.bins().flat_map(|bin| bin.0));
    let x = Ruler::fitting("Reconstructed energy [TeV]", true, edges);
    let zero = |xs: &[f64]| {
        Series::Line(xs.iter().map(|&x| (x, 0.0)).collect(), Stroke::solid(MUTED_INK, 1.0))
    };
    below.insert(0, Series::spanning(zero));
    let residuals = Chart::new(x.clone(), Layer::fitting("Residual [σ]", false, below));
    let layer = Layer { y: Ruler::fitting("Counts", true, shown), series: above };
    Page::new(Chart { legend, ..Chart::new(x, layer) }).with_panel(residuals, 0.3).finish()
}

fn dashed(color: &'static str) -> Stroke {
    Stroke { color, width: 1.2, dashed: true }
}

/// The outline of a histogram, broken where bins are missing.
fn steps(bins: &[([f64; 2], BinCounts)], height: fn(&BinCounts) -> f64) -> Vec<Point> {
    let mut points: Vec<Point> = Vec::new();
    for ([low, high], sums) in bins {
        if points.last().is_some_and(|last| last.0 != *low) {
            points.push((f64::NAN, f64::NAN));
        }
        points.extend([(*low, height(sums)), (*high, height(sums))]);
    }
    points
}
