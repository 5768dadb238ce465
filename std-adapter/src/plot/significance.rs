//! The distribution of a map's significances.

use super::Figure;
use super::canvas::{INK, Point, Stroke, color};
use super::chart::{Chart, Layer};
use super::legend::Sample;
use super::page::Page;
use super::scale::Ruler;
use super::series::Series;
use crate::Result;
use crate::analysis::sky_maps::{SignificanceHistogram, SignificanceSample};

const NORMAL: Stroke = Stroke { color: INK, width: 1.2, dashed: true };
/// Where an empty bin is drawn on the logarithmic axis: below its end.
const FLOOR: f64 = 0.1;

/// The pixels in each bin of significance, against the standard normal that a right background gives.
pub fn significance_histogram(histogram: &SignificanceHistogram) -> Result<Figure> {
    let edges = histogram.edges();
    let (mut series, mut legend) = (Vec::new(), Vec::new());
    let samples =
        [("all pixels", Some(histogram.all())), ("outside the exclusion", histogram.outside())];
    for (index, (name, sample)) in samples.into_iter().enumerate() {
        let Some(sample) = sample else { continue };
        let stroke = Stroke::solid(color(index), 1.6);
        series.push(Series::Line(steps(edges, sample), stroke));
        legend.push((name.to_owned(), Sample::Line(stroke)));
    }
    let expected = histogram.expected();
    let curve =
        edges.windows(2).zip(&expected).map(|(bin, &pixels)| (0.5 * (bin[0] + bin[1]), pixels));
    series.push(Series::Line(curve.filter(|point| point.1 > 1e-3).collect(), NORMAL));
    legend.push(("standard normal".to_owned(), Sample::Line(NORMAL)));

    let counts = histogram.all().counts().iter().map(|&count| count as f64);
    let highest = counts.chain(expected).fold(1.0, f64::max);
    let mut layer = Layer::fitting("Pixels", true, series);
    layer.y = layer.y.with_limits([Some(0.5), Some(3.0 * highest)])?;
    let x = Ruler::fitting("Significance [σ]", false, edges.iter().copied());
    let x = x.with_limits([edges.first().copied(), edges.last().copied()])?;
    let background = histogram.background();
    let which =
        if histogram.outside().is_some() { "outside the exclusion" } else { "of all pixels" };
    let summary = format!(
        "{which}: mean {:.2}, standard deviation {:.2}",
        background.mean(),
        background.std()
    );
    Page::new(Chart { legend, ..Chart::new(x, layer) })
        .with_title("Distribution of significances")
        .with_subtitle(summary.replace('-', "−"))
        .finish()
}

fn steps(edges: &[f64], sample: &SignificanceSample) -> Vec<Point> {
    let bins = edges.windows(2).zip(sample.counts());
    bins.flat_map(|(bin, &count)| [bin[0], bin[1]].map(|edge| (edge, (count as f64).max(FLOOR))))
        .collect()
}
