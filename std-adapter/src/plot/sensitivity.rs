//! The figures of sensitivity and of the time to detection.

use super::Figure;
use super::canvas::{INK, Stroke, color};
use super::chart::{Chart, Layer};
use super::legend::Sample;
use super::page::Page;
use super::scale::Ruler;
use super::series::{Mark, Marker, Series};
use crate::analysis::sensitivity::{
    Criterion, Sensitivity, SensitivityCurve, SensitivityKind, TimeToDetection, describe_duration,
};
use crate::files::table::Meta;
use crate::files::text::cell::rounded;
use crate::{Angle, Duration, EnergyFlux, Flux, Result};

const CRITERIA: [(Criterion, Marker, &str); 3] = [
    (Criterion::Significance, Marker::Circle, "limited by significance"),
    (Criterion::Gamma, Marker::Triangle, "limited by gamma-ray count"),
    (Criterion::Bkg, Marker::Square, "limited by background systematics"),
];
const RADIUS: Stroke = Stroke { color: "#555555", width: 1.4, dashed: true };

/// Curves of one kind on log-log axes, each bin marked by its criterion, over a panel with the
/// background counts and the on radius, if they share it. The title describes the first curve, and the legend
/// gives each one's label and live time.
pub fn sensitivity(curves: &[SensitivityCurve]) -> Result<Figure> {
    let integral = SensitivityCurve::common_kind(curves)? == SensitivityKind::Integral;
    let first = &curves[0];
    let energy = |point: &Sensitivity| if integral { point.e_min() } else { point.e_ref() }.tev();
    let line = |curve: &SensitivityCurve, value: &dyn Fn(&Sensitivity) -> Option<f64>, stroke| {
        let positive = |point| value(point).filter(|&value| value > 0.0).unwrap_or(f64::NAN);
        Series::Line(
            curve.points().iter().map(|point| (energy(point), positive(point))).collect(),
            stroke,
        )
    };
    let flux = |point: &Sensitivity| {
        if integral {
            point.flux().map(Flux::per_cm2_s)
        } else {
            point.e2dnde().map(EnergyFlux::erg_per_cm2_s)
        }
    };
    let mark = |point: &Sensitivity| {
        let marker = CRITERIA.iter().find(|entry| entry.0 == point.criterion())?.1;
        let x_range = (!integral).then(|| (point.e_min().tev(), point.e_max().tev()));
        Some(Mark { at: (energy(point), flux(point)?), x_range, marker })
    };

    let (mut fluxes, mut backgrounds, mut legend) = (Vec::new(), Vec::new(), Vec::new());
    for (index, curve) in curves.iter().enumerate() {
        let stroke = Stroke::solid(color(index), 1.5);
        fluxes.extend([
            line(curve, &flux, stroke),
            Series::Marks(curve.points().iter().filter_map(mark).collect(), stroke.color),
        ]);
        backgrounds.push(line(curve, &Sensitivity::background, stroke));
        let livetime = describe_duration(curve.livetime());
        let label =
            curve.label.as_ref().map_or(livetime.clone(), |label| format!("{label}, {livetime}"));
        legend.push((label, Sample::Line(stroke)));
    }
    let points = || curves.iter().flat_map(SensitivityCurve::points);
    let used = CRITERIA.iter().filter(|entry| points().any(|point| point.criterion() == entry.0));
    legend.extend(used.map(|&(_, marker, label)| (label.to_owned(), Sample::Marker(marker, INK))));

    let (x_label, y_label) = if integral {
        ("Threshold energy [TeV]", "Integral flux sensitivity [cm⁻² s⁻¹]")
    } else {
        ("Energy [TeV]", "E² dN/dE sensitivity [erg cm⁻² s⁻¹]")
    };
    let ends = |point: &Sensitivity| {
        [point.e_min().tev(), if integral { point.e_min() } else { point.e_max() }.tev()]
    };
    let x = Ruler::fitting(x_label, true, points().flat_map(ends));
    let mut top = Layer::fitting(y_label, true, fluxes);
    top.y = top.y.with_headroom(0.1);
    let mut bottom = Chart::new(x.clone(), Layer::fitting("Background counts", true, backgrounds));
    let radii = |curve: &SensitivityCurve| {
        curve.points().iter().map(Sensitivity::on_radius).collect::<Vec<_>>()
    };
    let has_one_radius = radii(first).iter().any(Option::is_some)
        && curves.iter().all(|curve| radii(curve) == radii(first));
    if has_one_radius {
        let radius = line(first, &|point| point.on_radius().map(Angle::deg), RADIUS);
        bottom.right = Some(Layer::fitting("On radius [deg]", false, vec![radius]));
        let background = Stroke::solid(if curves.len() == 1 { color(0) } else { INK }, 1.5);
        bottom.legend = vec![
            ("background".into(), Sample::Line(background)),
            ("on radius".into(), Sample::Line(RADIUS)),
        ];
    }

    let is_extended = first.meta().get("SRC_R68").is_some();
    let kind = if is_extended { "Extended-source" } else { "Point-source" };
    let is_comparison = curves.iter().any(|curve| curve.label != first.label);
    Page::new(Chart { legend, ..Chart::new(x, top) })
        .with_panel(bottom, 0.45)
        .with_title(title(&format!("{kind} sensitivity"), first.meta(), is_comparison))
        .with_subtitle(settings(first.meta(), is_comparison))
        .finish()
}

/// The time to detection against the delay, on log-log axes: a line for each label, and a dashed one
/// at its latest start.
pub fn follow_up(results: &[TimeToDetection]) -> Result<Figure> {
    let point = |result: &TimeToDetection| {
        let delay = result.delay.filter(|&delay| delay > Duration::ZERO)?;
        Some((delay.seconds(), result.detection.livetime()?.seconds()))
    };
    let asked = results.iter().filter_map(|result| result.delay).map(Duration::seconds);
    let mut delays: Vec<f64> = asked.filter(|&delay| delay > 0.0).collect();
    if delays.is_empty() {
        return Err(error!(
            Missing,
            "the figure shows the time to detection against the delay, and there is none above 0"
        )
        .with_remedy("give some delays")
        .with_setting("delay")
        .or_remedy("leave the figure out"));
    }
    let times = || results.iter().filter_map(point).map(|point| point.1);
    let (shortest, longest) =
        (times().reduce(f64::min).unwrap_or(1.0), times().reduce(f64::max).unwrap_or(1e4));

    let (mut series, mut legend) = (Vec::new(), Vec::new());
    let groups: Vec<_> = results.chunk_by(|a, b| a.label == b.label).collect();
    for (index, group) in groups.iter().enumerate() {
        let stroke = Stroke::solid(color(index), 1.5);
        let mut points: Vec<_> = group.iter().filter_map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        series.push(Series::Marks(
            points.iter().map(|&at| Mark::new(at, Marker::Circle)).collect(),
            stroke.color,
        ));
        series.push(Series::Line(points, stroke));
        let is_detected = group.iter().any(|result| result.detection.livetime().is_some());
        let plain =
            if is_detected { "time to detection" } else { "not detected after these delays" };
        legend.push((group[0].label.as_deref().unwrap_or(plain).to_owned(), Sample::Line(stroke)));

        let latest = group[0]
            .latest_start
            .filter(|latest| latest.seconds().is_finite() && *latest > Duration::ZERO);
        if let Some(latest) = latest {
            let (stroke, at) = (Stroke { dashed: true, ..stroke }, latest.seconds());
            delays.push(at);
            series.push(Series::Line(vec![(at, 0.5 * shortest), (at, 2.0 * longest)], stroke));
            legend.push((
                format!("latest start: {}", describe_duration(latest)),
                Sample::Line(stroke),
            ));
        }
    }

    let x = Ruler::fitting(
        "Delay [s]",
        true,
        delays.into_iter().flat_map(|delay| [delay / 1.3, delay * 1.3]),
    );
    let (meta, is_comparison) = (&results[0].meta, groups.len() > 1);
    Page::new(Chart {
        legend,
        ..Chart::new(x, Layer::fitting("Live time to detection [s]", true, series))
    })
    .with_title(title("Time to detection", meta, is_comparison))
    .with_subtitle(settings(meta, is_comparison))
    .finish()
}

fn title(subject: &str, meta: &Meta, is_comparison: bool) -> String {
    match meta.text("IRF").filter(|_| !is_comparison) {
        Some(name) => format!("{subject}: {name}"),
        None => subject.to_owned(),
    }
}

fn settings(meta: &Meta, is_comparison: bool) -> String {
    let part = |key: &str, before: &str, scale: f64, after: &str| {
        Some(format!("{before}{}{after}", rounded(meta.get(key)?.as_f64()? * scale, 4)))
    };
    let parts = [
        part("ZENITH", "zenith ", 1.0, "°").filter(|_| !is_comparison),
        part("DEC", "declination ", 1.0, "°"),
        part("OFFSET", "offset ", 1.0, "°"),
        part("DELAY", "delay ", 1.0, " s"),
        part("CONTAIN", "", 100.0, "% containment"),
        part("RADIUS", "radius ", 1.0, "°"),
        meta.is("ONREGION", "optimal").then(|| "optimal radius".to_owned()),
        part("N_SIGMA", "", 1.0, "σ"),
        part("ALPHA", "α = ", 1.0, ""),
        part("GAMMAMIN", "excess ≥ ", 1.0, ""),
        part("BKG_SYST", "excess ≥ ", 100.0, "% of background"),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
