//! Region maps as curves.

use crate::Result;
use crate::base::error::error;
use crate::geometry::axis::{AnyAxis, MapAxes, Scale};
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
            let after_gap = index > 0 && bins[index - 1].2 != low;
            points.extend(
                after_gap
                    .then_some((low, f64::NAN))
                    .into_iter()
                    .chain([(low, value), (high, value)]),
            );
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
    let (axis, others): (AnyAxis, MapAxes) =
        (axes[index].for_display(), axes.replaced(index, None)?);
    if others.n_planes() > MAX_CURVES {
        return Err(error!(
            Argument,
            format!("the map would give {} curves", others.n_planes()),
            "slice or sum its other axes to {MAX_CURVES} (--plane, --sum)"
        ));
    }
    let middle = |(low, high): (f64, f64)| (low, 0.5 * (low + high), high);
    let (bins, label, is_log): (Vec<Bin>, String, bool) = match &axis {
        AnyAxis::Numeric(numeric) => {
            let label = if numeric.unit().to_string().is_empty() {
                numeric.name().to_owned()
            } else {
                format!("{} [{}]", numeric.name(), numeric.unit().pretty())
            };
            (
                axis.ranges()
                    .into_iter()
                    .zip(numeric.centers())
                    .map(|((low, high), center)| (low, center, high))
                    .collect(),
                label,
                numeric.scale() == Scale::Log,
            )
        }
        AnyAxis::Time(times) => {
            let (first, scale) =
                (times.time_bounds().0.mjd().floor(), times.reference_time().scale().name());
            (
                times
                    .intervals()
                    .map(|(start, stop)| middle((start.mjd() - first, stop.mjd() - first)))
                    .collect(),
                format!("MJD − {first} ({scale})"),
                false,
            )
        }
        AnyAxis::Label(labelled) => (
            axis.ranges().into_iter().map(middle).collect(),
            format!("{}: {}", labelled.name(), labelled.labels().join(", ")),
            false,
        ),
    };
    let (mut series, mut legend) = (Vec::new(), Vec::new());
    for curve in 0..others.n_planes() {
        let (mut place, stride) = (others.bins(curve), axes.stride(index));
        let caption: Vec<String> = others
            .iter()
            .zip(&place)
            .map(|(other, &bin)| other.bin_labels().swap_remove(bin))
            .collect();
        place.insert(index, 0);
        let values: Vec<f64> = map.as_slice()[axes.plane(&place).unwrap_or(0)..]
            .iter()
            .step_by(stride)
            .take(bins.len())
            .map(|value| value.as_f64())
            .collect();
        series.push(draw(&bins, &values, color(curve)));
        legend.push((caption.join(", "), Sample::Line(Stroke::solid(color(curve), 1.6))));
    }
    let values =
        || map.as_slice().iter().map(|value| value.as_f64()).filter(|value| !value.is_nan());
    let spans_decades = values().all(|value| value > 0.0)
        && values().fold(0.0, f64::max) > 30.0 * values().fold(f64::MAX, f64::min);
    let unit = Some(map.unit().pretty()).filter(|unit| !unit.is_empty());
    let layer = Layer::fitting(
        unit.map_or("Value".into(), |unit| format!("Value [{unit}]")),
        spans_decades,
        series,
    );
    let x = Ruler::fitting(label, is_log, bins.iter().flat_map(|bin| [bin.0, bin.2]));
    Page::new(Chart { legend, ..Chart::new(x, layer) })
        .with_title(map.geom().to_image().to_string())
        .finish()
}
