//! What a chart shows, as plain data in its own coordinates, for another library to draw.

use super::canvas::{Point, Stroke};
use super::chart::{Chart, Layer};
use super::legend::Sample;
use super::scale::Ruler;
use super::series::{BAND_OPACITY, Datum, Marker, Series};
use crate::files::table::{Meta, Value};

impl Chart {
    pub fn describe(&self) -> Meta {
        let layer = |layer: &Layer| {
            let series = layer.series.iter().map(|series| series.sampled_along(&self.x).describe());
            Meta::new().with("y", layer.y.describe()).with("series", series.collect::<Vec<_>>())
        };
        let named = self.legend.iter().filter(|(label, _)| !label.is_empty());
        let legend = named.map(|(label, sample)| sample.describe().with("label", label.as_str()));
        let layers = std::iter::once(&self.left).chain(&self.right).map(layer);
        of_kind("chart")
            .with("x", self.x.describe())
            .with("layers", layers.collect::<Vec<_>>())
            .with("legend", legend.collect::<Vec<_>>())
    }
}

impl Ruler {
    pub fn describe(&self) -> Meta {
        Meta::new()
            .with("label", self.label.as_str())
            .with("limits", vec![self.value_at(0.0), self.value_at(1.0)])
            .with("log", self.is_log())
            .with("dates", self.has_dates())
    }
}

impl Series {
    fn describe(&self) -> Meta {
        match self {
            Self::Line(points, stroke) => line(points.iter().copied(), *stroke),
            Self::Data(data, marker, color) => points(data, *marker, color),
            Self::Marks(marks, color) => {
                let with_marker = |marker| {
                    let alike = marks.iter().filter(|mark| mark.marker == marker);
                    let data = alike.map(|mark| Datum {
                        at: mark.at,
                        x_range: mark.x_range.unwrap_or((f64::NAN, f64::NAN)),
                        y_range: (f64::NAN, f64::NAN),
                        is_limit: false,
                    });
                    points(&data.collect::<Vec<_>>(), marker, color)
                };
                group([Marker::Circle, Marker::Square, Marker::Triangle].map(with_marker))
            }
            Self::Band(samples, color) => band(color)
                .with("x", column(samples, |sample| sample.0))
                .with("low", column(samples, |sample| sample.1))
                .with("high", column(samples, |sample| sample.2)),
            Self::Cells(cells) => {
                let corners = |([from, to], _): &([Point; 2], _)| vec![from.0, from.1, to.0, to.1];
                of_kind("cells")
                    .with("corners", cells.iter().map(corners).collect::<Vec<_>>())
                    .with("colors", cells.iter().map(|cell| cell.1.as_str()).collect::<Vec<_>>())
            }
            Self::Spanning(_) => group([]),
        }
    }
}

impl Sample {
    /// A series of its look, without data.
    fn describe(self) -> Meta {
        match self {
            Self::Line(stroke) => line([], stroke),
            Self::Marker(marker, color) => points(&[], marker, color),
            Self::Band(color) => band(color),
        }
    }
}

pub(super) fn of_kind(kind: &str) -> Meta {
    Meta::new().with("kind", kind)
}

/// A point that is not finite breaks it.
pub(super) fn line(points: impl IntoIterator<Item = Point>, stroke: Stroke) -> Meta {
    let (x, y): (Vec<f64>, Vec<f64>) = points.into_iter().unzip();
    let look = of_kind("line").with("color", stroke.color).with("width", stroke.width);
    look.with("dashed", stroke.dashed).with("x", x).with("y", y)
}

fn group<const N: usize>(series: [Meta; N]) -> Meta {
    of_kind("group").with("series", Vec::from(series))
}

fn band(color: &str) -> Meta {
    of_kind("band").with("color", color).with("opacity", BAND_OPACITY)
}

fn points(data: &[Datum], marker: Marker, color: &str) -> Meta {
    let marker = match marker {
        Marker::Circle => "circle",
        Marker::Square => "square",
        Marker::Triangle => "triangle",
    };
    of_kind("points")
        .with("marker", marker)
        .with("color", color)
        .with("x", column(data, |datum| datum.at.0))
        .with("y", column(data, |datum| datum.at.1))
        .with("x_low", column(data, |datum| datum.x_range.0))
        .with("x_high", column(data, |datum| datum.x_range.1))
        .with("y_low", column(data, |datum| datum.y_range.0))
        .with("y_high", column(data, |datum| datum.y_range.1))
        .with("is_limit", data.iter().map(|datum| datum.is_limit).collect::<Vec<_>>())
}

fn column<T>(rows: &[T], of: impl Fn(&T) -> f64) -> Value {
    rows.iter().map(of).collect::<Vec<_>>().into()
}
