//! The θ² figure.

use super::Figure;
use super::canvas::{INK, Stroke, color};
use super::chart::{Chart, Layer};
use super::legend::Sample;
use super::page::Page;
use super::scale::Ruler;
use super::series::{Datum, Marker, Series};
use crate::Result;
use crate::data::extract::ThetaSquared;
use crate::files::text::cell::rounded;
use gammakit_core::stats::{CountsStatistic, OnOff};

const ZERO_LINE: Stroke = Stroke { color: "#555555", width: 1.0, dashed: true };

/// The on counts and the scaled off counts against θ², over panels with each bin's excess and its
/// significance.
pub fn theta_squared(counts: &ThetaSquared) -> Result<Figure> {
    let edges = counts.edges_deg2();
    let end = edges[edges.len() - 1];
    // `measure` gives a bin's value, and its errors downwards and upwards.
    let data = |measure: &dyn Fn(OnOff) -> (f64, f64, f64)| {
        let datum = |(bin, edges): (OnOff, &[f64])| {
            let (value, down, up) = measure(bin);
            Datum {
                at: (edges[0].midpoint(edges[1]), value),
                x_range: (edges[0], edges[1]),
                y_range: (value - down, value + up),
                is_limit: false,
            }
        };
        counts.statistics().zip(edges.windows(2)).map(datum).collect::<Vec<_>>()
    };
    let scaled = |n: f64, by: f64| (by * n, by * n.sqrt(), by * n.sqrt());
    let on = data(&|bin| scaled(bin.n_on(), 1.0));
    let off = data(&|bin| scaled(bin.n_off(), bin.alpha()));
    let excess = data(&|bin| {
        (bin.excess(), bin.errn(1.0).unwrap_or(f64::NAN), bin.errp(1.0).unwrap_or(f64::NAN))
    });
    let significance = data(&|bin| (bin.sqrt_ts(), f64::NAN, f64::NAN));

    let x = Ruler::fitting("θ² [deg²]", false, [0.0, end]);
    let zero = || Series::Line(vec![(0.0, 0.0), (end, 0.0)], ZERO_LINE);
    let panel = |label: &str, mut series: Vec<Series>| {
        series.insert(0, zero());
        Chart::new(x.clone(), Layer::fitting(label, false, series))
    };
    let top = panel(
        "Counts",
        vec![
            Series::Data(off, Marker::Square, color(1)),
            Series::Data(on, Marker::Circle, color(0)),
        ],
    );
    let legend = vec![
        ("on".to_owned(), Sample::Marker(Marker::Circle, color(0))),
        (format!("off × {}", rounded(counts.alpha(), 3)), Sample::Marker(Marker::Square, color(1))),
    ];
    let middle = panel("Excess", vec![Series::Data(excess, Marker::Circle, INK)]);
    let bottom = panel("Significance [σ]", vec![Series::Data(significance, Marker::Circle, INK)]);

    let title = format!("θ² distribution, {} h live time", rounded(counts.livetime().hours(), 3));
    let page = Page::new(Chart { legend, ..top }).with_title(title);
    page.with_panel(middle, 0.4).with_panel(bottom, 0.4).finish()
}
