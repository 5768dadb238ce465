//! Region maps as curves.

use super::picture::with_unit;
use crate::Result;
use crate::base::instant::Time;
use crate::geometry::axis::{AnyAxis, Scale};
use crate::map::{Element, Geom, Map, RegionGeom};
use crate::plot::Figure;
use crate::plot::canvas::{Stroke, color};
use crate::plot::chart::{Chart, Layer};
use crate::plot::legend::Sample;
use crate::plot::page::Page;
use crate::plot::scale::Ruler;
use crate::plot::series::{Mark, Marker, Series};

const MAX_CURVES: usize = 12;

/// A region map as points along an axis (by default its first), a curve for each bin of the others.
pub fn spectrum<T: Element>(map: &Map<RegionGeom, T>, axis_name: Option<&str>) -> Result<Figure> {
    curves(map, axis_name, |bins, values, color| {
        let mark = |(&(low, center, high), &value): (&Bin, &f64)| {
            Mark::new((center, value), Marker::Circle).with_x_range(low, high)
        };
        Series::Marks(bins.iter().zip(values).map(mark).collect(), color)
    })
}

/// As [`spectrum`], drawn as steps. It also suits a mask.
pub fn histogram<T: Element>(map: &Map<RegionGeom, T>, axis_name: Option<&str>) -> Result<Figure> {
    curves(map, axis_name, |bins, values, color| {
        let mut points = Vec::new();
        for (index, (&(low, _, high), &value)) in bins.iter().zip(values).enumerate() {
            if index > 0 && bins[index - 1].2 != low {
                points.push((low, f64::NAN));
            }
            points.extend([(low, value), (high, value)]);
        }
        Series::Line(points, Stroke::solid(color, 1.6))
    })
}

/// A lower edge, a centre and an upper edge.
type Bin = (f64, f64, f64);

fn curves<T: Element>(
    map: &Map<RegionGeom, T>,
    axis_name: Option<&str>,
    draw: impl Fn(&[Bin], &[f64], &'static str) -> Series,
) -> Result<Figure> {
    let axes = map.geom().axes();
    let index =
        axes.index(axis_name.or(axes.names().first().copied()).unwrap_or("to draw along"))?;
    let others = axes.replaced(index, None)?;
    if others.n_planes() > MAX_CURVES {
        let cause = format!("the map would give {} curves", others.n_planes());
        return Err(error!(Argument, "{cause}")
            .with_remedy("choose a plane")
            .with_setting("plane")
            .or_remedy("sum them")
            .with_setting("sum"));
    }

    let (bins, x) = horizontal_axis(&axes[index].for_display());
    let (mut series, mut legend) = (Vec::new(), Vec::new());
    for curve in 0..others.n_planes() {
        let mut place = others.bins(curve);
        let labels = others.iter().zip(&place).map(|(axis, &bin)| axis.bin_labels().remove(bin));
        let caption = labels.collect::<Vec<_>>().join(", ");
        legend.push((caption, Sample::Line(Stroke::solid(color(curve), 1.6))));

        place.insert(index, 0);
        let from_first = map.as_slice()[axes.plane(&place).unwrap_or(0)..].iter();
        let along = from_first.step_by(axes.stride(index)).take(bins.len());
        let values: Vec<f64> = along.map(|value| value.as_f64()).collect();
        series.push(draw(&bins, &values, color(curve)));
    }

    let layer = Layer::fitting(with_unit("Value", map.unit()), spans_decades(map), series);
    let title = map.geom().to_image().to_string();
    Page::new(Chart { legend, ..Chart::new(x, layer) }).with_title(title).finish()
}

/// An axis's bins, and the ruler that holds them.
fn horizontal_axis(axis: &AnyAxis) -> (Vec<Bin>, Ruler) {
    let middle = |(low, high): (f64, f64)| (low, 0.5 * (low + high), high);
    let (bins, label): (Vec<Bin>, String) = match axis {
        AnyAxis::Numeric(numeric) => {
            let centered = axis.ranges().into_iter().zip(numeric.centers());
            let bins = centered.map(|((low, high), center)| (low, center, high));
            (bins.collect(), with_unit(numeric.name(), numeric.unit()))
        }
        AnyAxis::Time(times) => {
            let first = times.time_bounds().0.mjd().floor();
            let days = |(start, stop): (Time, Time)| (start.mjd() - first, stop.mjd() - first);
            let label = format!("MJD − {first} ({})", times.reference_time().scale().name());
            (times.intervals().map(days).map(middle).collect(), label)
        }
        AnyAxis::Label(labelled) => {
            let label = format!("{}: {}", labelled.name(), labelled.labels().join(", "));
            (axis.ranges().into_iter().map(middle).collect(), label)
        }
    };

    let is_log = matches!(axis, AnyAxis::Numeric(numeric) if numeric.scale() == Scale::Log);
    let ruler = Ruler::fitting(label, is_log, bins.iter().flat_map(|bin| [bin.0, bin.2]));
    (bins, ruler)
}

fn spans_decades<T: Element>(map: &Map<RegionGeom, T>) -> bool {
    let values = || map.as_slice().iter().map(|value| value.as_f64());
    let (least, most) = (values().fold(f64::MAX, f64::min), values().fold(0.0, f64::max));
    least > 0.0 && most > 30.0 * least
}
