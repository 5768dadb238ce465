//! A night at a site.

use super::Figure;
use super::canvas::{INK, MUTED_INK, Point, Stroke, color};
use super::chart::{Chart, Layer};
use super::legend::Sample;
use super::page::Page;
use super::scale::Ruler;
use super::series::{Mark, Marker, Series};
use crate::Result;
use crate::analysis::plan::NightPlan;
use crate::base::instant::{Time, TimeScale};
use crate::core::visibility::HORIZON_DEG;
use crate::files::text::cell::rounded;
use crate::geometry::sky::SkyCoord;
use crate::geometry::visibility::{LocalSky, Observatory, Track};

/// More would share colours.
const MOST_TARGETS: usize = 6;
const SAMPLES: usize = 720;
/// The Sun's altitude above which each tint shows: day, and the three twilights.
const TINTS: [(f64, &str); 4] =
    [(HORIZON_DEG, "#f0c36c"), (-6.0, "#f6d9a0"), (-12.0, "#fae8c4"), (-18.0, "#fdf5e4")];
const MOON: Stroke = Stroke { color: MUTED_INK, width: 1.4, dashed: true };
const LIMIT: Stroke = Stroke { color: "#999999", width: 0.9, dashed: false };

/// The altitudes of a source and the Moon over a track's span, on the tints of twilight. The
/// source's line is bold where it can be observed.
pub fn visibility(track: &Track) -> Result<Figure> {
    let (start, stop) = track.span();
    let sources = [(track.source.to_string(), track.source)];
    altitudes(&track.observatory, &sources, &[], (start, stop))?.finish()
}

/// The same for the best six targets of a plan, with a dot where each is detected.
pub fn night_plan(plan: &NightPlan) -> Result<Figure> {
    let visible: Vec<_> = plan.targets.iter().filter(|entry| !entry.windows.is_empty()).collect();
    let shown = &visible[..visible.len().min(MOST_TARGETS)];
    let sources: Vec<_> =
        shown.iter().map(|entry| (entry.target.name.clone(), entry.target.position)).collect();
    let detections: Vec<_> = shown.iter().map(|entry| entry.detected_at).collect();

    // Daylight is left out, unless it is observed in.
    let (observatory, (start, stop)) = (plan.observatory, plan.span);
    let nights = observatory.nights(start, stop)?;
    let windows = || nights.iter().chain(shown.iter().flat_map(|entry| &entry.windows));
    let span = windows().map(|window| window.0).min().zip(windows().map(|window| window.1).max());

    let left_out = error!(
        Limit,
        "the figure shows the best {MOST_TARGETS} of {} visible targets",
        visible.len()
    );
    altitudes(&observatory, &sources, &detections, span.unwrap_or((start, stop)))?
        .with_subtitle("bold where it can be observed; a dot where it is detected")
        .with_warnings((visible.len() > shown.len()).then(|| left_out.into()))
        .finish()
}

fn altitudes(
    observatory: &Observatory,
    sources: &[(String, SkyCoord)],
    detections: &[Option<Time>],
    (start, stop): (Time, Time),
) -> Result<Page> {
    let n_samples = (SAMPLES * (stop - start).days().ceil() as usize).clamp(SAMPLES, 20 * SAMPLES);
    let times = |start: Time, stop: Time, count: usize| {
        (0..=count).map(move |index| start + (stop - start) * (index as f64 / count as f64))
    };
    let mjd = |time: Time| time.to_scale(TimeScale::Utc).mjd();
    let skies: Vec<(f64, LocalSky)> =
        times(start, stop, n_samples).map(|time| (mjd(time), observatory.sky(time))).collect();

    let (mut series, mut legend) = (vec![twilight(&skies)], Vec::new());
    for (index, (name, source)) in sources.iter().enumerate() {
        let point = |time| (mjd(time), observatory.horizontal(*source, time).altitude().deg());
        let line =
            |start, stop, count| -> Vec<Point> { times(start, stop, count).map(point).collect() };
        series.push(Series::Line(line(start, stop, n_samples), Stroke::solid(color(index), 1.0)));
        let bold = Stroke::solid(color(index), 3.2);
        for (from, to) in observatory.windows(Some(*source), start, stop)? {
            series.push(Series::Line(line(from, to, 120), bold));
        }
        if let Some(&Some(time)) = detections.get(index) {
            series.push(Series::Marks(vec![Mark::new(point(time), Marker::Circle)], INK));
        }
        legend.push((name.clone(), Sample::Line(bold)));
    }

    let moon = skies.iter().map(|(mjd, sky)| (*mjd, sky.moon().altitude().deg()));
    series.push(Series::Line(moon.collect(), MOON));
    let lit = 100.0 * skies[n_samples / 2].1.moon_illumination();
    let is_one_night = (stop - start).days() < 1.1;
    let moon_label = if is_one_night { format!("Moon, {lit:.0}% lit") } else { "Moon".into() };
    let lowest = observatory.limits().min_altitude().deg();
    series.push(Series::Line(vec![(mjd(start), lowest), (mjd(stop), lowest)], LIMIT));
    legend.extend([
        (moon_label, Sample::Line(MOON)),
        ("lowest altitude".into(), Sample::Line(LIMIT)),
    ]);

    let span = [mjd(start), mjd(stop).max(mjd(start) + 1e-3)];
    let x = Ruler::fitting("Time [UTC]", false, span).with_dates().with_limits(span.map(Some))?;
    let y = Ruler::fitting("Altitude [deg]", false, []).with_limits([Some(0.0), Some(90.0)])?;
    let site = observatory.site();
    let [lon, lat] =
        [site.lon(), site.lat()].map(|angle| rounded(angle.deg(), 5).replace('-', "−"));
    Ok(Page::new(Chart { legend, ..Chart::new(x, Layer { y, series }) })
        .with_title(format!("Visibility from longitude {lon}°, latitude {lat}°"))
        .with_subtitle("bold where it can be observed; tinted in twilight"))
}

fn twilight(skies: &[(f64, LocalSky)]) -> Series {
    let tint = |(_, sky): &(f64, LocalSky)| {
        TINTS.iter().find(|(lowest, _)| sky.sun().altitude().deg() > *lowest).map(|tint| tint.1)
    };
    let step = skies[1].0 - skies[0].0;
    let cell = |run: &[(f64, LocalSky)]| {
        let (from, to) = (run[0].0 - 0.5 * step, run[run.len() - 1].0 + 0.6 * step);
        Some(([(from, -90.0), (to, 90.0)], tint(&run[0])?.to_owned()))
    };
    Series::Cells(skies.chunk_by(|a, b| tint(a) == tint(b)).filter_map(cell).collect())
}
