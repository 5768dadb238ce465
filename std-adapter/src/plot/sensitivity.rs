//! The sensitivity figure.

use super::Figure;
use super::canvas::{Canvas, INK, Rect, Stroke, color};
use super::chart::{Chart, Layer};
use super::legend::Sample;
use super::scale::Ruler;
use super::series::{Mark, Marker, Series};
use crate::analysis::sensitivity::{Criterion, Sensitivity, SensitivityCurve, SensitivityKind};
use crate::base::error::error;
use crate::files::text::cell::rounded;
use crate::{Angle, Duration, EnergyFlux, Flux, Result};

const CRITERIA: [(Criterion, Marker, &str); 3] = [
    (Criterion::Significance, Marker::Circle, "limited by significance"),
    (Criterion::Gamma, Marker::Triangle, "limited by gamma-ray count"),
    (Criterion::Bkg, Marker::Square, "limited by background systematics"),
];
const RADIUS: Stroke = Stroke { color: "#555555", width: 1.4, dashed: true };

/// Curves of one kind on log-log axes, each bin marked by its criterion, over a panel with the
/// background counts and the on radius. The title describes the first curve.
pub fn sensitivity(curves: &[SensitivityCurve]) -> Result<Figure> {
    let first =
        curves.first().filter(|first| curves.iter().all(|curve| curve.kind() == first.kind()));
    let first = first.ok_or_else(|| {
        error!(Mismatch, "one figure needs one or more curves, all differential or all integral")
    })?;
    let integral = first.kind() == SensitivityKind::Integral;
    let energy = |point: &Sensitivity| if integral { point.e_min() } else { point.e_ref() }.tev();
    let line = |curve: &SensitivityCurve, value: &dyn Fn(&Sensitivity) -> Option<f64>, stroke| {
        let positive = |point| value(point).filter(|&value| value > 0.0).unwrap_or(f64::NAN);
        Series::Line(
            curve.points().iter().map(|point| (energy(point), positive(point))).collect(),
            stroke,
        )
    };
    let flux = |point: &Sensitivity| match integral {
        true => point.flux().map(Flux::per_cm2_s),
        false => point.e2dnde().map(EnergyFlux::erg_per_cm2_s),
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
        legend.push((duration_label(curve.livetime()), Sample::Line(stroke)));
    }
    let points = || curves.iter().flat_map(SensitivityCurve::points);
    let used = CRITERIA.iter().filter(|entry| points().any(|point| point.criterion() == entry.0));
    legend.extend(used.map(|&(_, marker, label)| (label.to_owned(), Sample::Marker(marker, INK))));

    let (x_label, y_label) = match integral {
        true => ("Threshold energy [TeV]", "Integral flux sensitivity [cm⁻² s⁻¹]"),
        false => ("Energy [TeV]", "E² dN/dE sensitivity [erg cm⁻² s⁻¹]"),
    };
    let ends = |point: &Sensitivity| {
        [point.e_min().tev(), if integral { point.e_min() } else { point.e_max() }.tev()]
    };
    let x = Ruler::fitting(x_label, true, points().flat_map(ends));
    let mut top = Layer::fitting(y_label, true, fluxes);
    top.y = top.y.with_headroom(0.1);
    let mut bottom = Chart::new(x.clone(), Layer::fitting("Background counts", true, backgrounds));
    if !integral {
        let radius = line(first, &|point| point.on_radius().map(Angle::deg), RADIUS);
        bottom.right = Some(Layer::fitting("On radius [deg]", false, vec![radius]));
        let background = Stroke::solid(if curves.len() == 1 { color(0) } else { INK }, 1.5);
        bottom.legend = vec![
            ("background".into(), Sample::Line(background)),
            ("on radius".into(), Sample::Line(RADIUS)),
        ];
    }

    let mut canvas = Canvas::new(720.0, 660.0);
    let frame = Rect { left: 92.0, top: 58.0, width: 552.0, height: 360.0 };
    let (title, settings) = captions(first);
    canvas.fitted_text((368.0, 19.0), &title, 15.0, 680.0, INK);
    canvas.fitted_text((368.0, 41.0), &settings, 11.5, 680.0, "#555555");
    Chart { x_labels: false, legend, ..Chart::new(x, top) }.draw(&mut canvas, frame);
    bottom.draw(&mut canvas, Rect { top: frame.bottom() + 12.0, height: 176.0, ..frame });
    Ok(canvas.finish())
}

fn captions(curve: &SensitivityCurve) -> (String, String) {
    let meta = curve.meta();
    let part = |key: &str, before: &str, scale: f64, after: &str| {
        Some(format!("{before}{}{after}", rounded(meta.get(key)?.as_f64()? * scale, 4)))
    };
    let parts = [
        part("OFFSET", "offset ", 1.0, "°"),
        part("CONTAIN", "", 100.0, "% containment"),
        part("RADIUS", "radius ", 1.0, "°"),
        part("N_SIGMA", "", 1.0, "σ"),
        part("ALPHA", "α = ", 1.0, ""),
        part("GAMMAMIN", "excess ≥ ", 1.0, ""),
        part("BKG_SYST", "excess ≥ ", 100.0, "% of background"),
    ];
    let title = format!("Point-source sensitivity: {}", meta.text("IRF").unwrap_or(""));
    (title, parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
}

fn duration_label(duration: Duration) -> String {
    match duration.seconds() {
        3600.0.. => format!("{} h", rounded(duration.hours(), 4)),
        seconds if seconds >= 60.0 && seconds % 60.0 == 0.0 => {
            format!("{} min", duration.minutes())
        }
        seconds => format!("{} s", rounded(seconds, 4)),
    }
}
