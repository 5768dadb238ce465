//! Likelihood profiles as a density plot.

use super::PointsOptions;
use super::panel::{Ordinate, abscissa, n_hidden, page, xs};
use crate::Result;
use crate::data::flux_points::{FluxPoints, PointsAxis};
use crate::plot::chart::{Chart, Layer};
use crate::plot::legend::Sample;
use crate::plot::page::ColorBar;
use crate::plot::scale::Ruler;
use crate::plot::series::{Datum, Marker, Series};
use crate::plot::{Figure, Stretch};

/// The rise of the statistic at which the colour has faded: 3σ.
const DEEPEST: f64 = 9.0;
const POINT_COLOR: &str = "#d55e00";
const SHADES: usize = 36;
const STEPS: usize = 400;
const MOST_POINTS: usize = 2000;

/// The points over the rise of each one's fit statistic with the flux: against energy, or for a
/// light curve or a flux profile of one energy bin against time or distance.
pub fn ts_profiles(points: &FluxPoints, options: &PointsOptions) -> Result<Figure> {
    let along = varying_axis(points)?;
    let (profiles, ordinate) = (points.profiles()?, Ordinate::new(Some(points), along, options));
    let data = ordinate.data(points, along)?;
    let shown: Vec<Datum> = data.iter().flatten().copied().collect();
    let (n_hidden, is_log) = (n_hidden(points, shown.len()), along == PointsAxis::Energy);
    let series = vec![Series::Data(shown.clone(), Marker::Circle, POINT_COLOR)];
    // Room for three times the error bars, which is where the colour ends.
    let reach = |datum: &Datum| {
        let (y, (low, high)) = (datum.at.1, datum.y_range);
        let (low, high) = if datum.is_limit {
            (0.0, 1.5 * y)
        } else {
            (3.0 * low - 2.0 * y, 3.0 * high - 2.0 * y)
        };
        [y, if is_log { low.max(0.2 * y) } else { low }, high]
    };
    let y = Ruler::fitting(ordinate.label(), is_log, shown.iter().flat_map(reach));
    let x = abscissa(along, Some(points), options, xs(&series));

    let (reference, e_ref) = (points.scan_reference(ordinate.sed_type)?, points.e_ref());
    let (centers, stats) = (points.centers_on(along)?, points.best_stats()?);
    let [_, lows, highs] = along.columns().map(|name| points.numbers(name));
    let mut cells = Vec::new();
    for (row, profile) in profiles.iter().enumerate() {
        let Some(profile) = profile else { continue };
        let (left, right) = if lows[row] < highs[row] && highs[row].is_finite() {
            (lows[row], highs[row])
        } else {
            [-0.01, 0.01].map(|side| x.value_at(x.fraction(centers[row]) + side)).into()
        };
        let flux = |step: f64| y.value_at(step / STEPS as f64);
        let unit_flux = reference[row] * ordinate.weight(e_ref[row]);
        let shade_at =
            |step: usize| shade(profile.at(flux(step as f64 + 0.5) / unit_flux) - stats[row]);
        let mut start = 0;
        for run in (0..STEPS).map(shade_at).collect::<Vec<_>>().chunk_by(|a, b| a == b) {
            let corners = [(left, flux(start as f64)), (right, flux((start + run.len()) as f64))];
            cells.extend(run[0].map(|shade| (corners, tint(shade))));
            start += run.len();
        }
    }
    let series = [vec![Series::Cells(cells)], series].concat();
    let legend = vec![(String::new(), Sample::Marker(Marker::Circle, POINT_COLOR))];
    let color_bar = ColorBar {
        ruler: Ruler::stretched(
            "Rise of the fit statistic".into(),
            (0.0, DEEPEST),
            Stretch::Linear,
        ),
        colors: (0..SHADES).map(tint).collect(),
    };
    let chart = Chart { legend, ..Chart::new(x, Layer { y, series }) };
    page(chart, n_hidden).with_color_bar(color_bar).finish()
}

fn varying_axis(points: &FluxPoints) -> Result<PointsAxis> {
    let axes = [PointsAxis::Energy, PointsAxis::Time, PointsAxis::Distance];
    let varying: Vec<_> = axes.into_iter().filter(|&axis| points.n_bins(axis) > 1).collect();
    match varying[..] {
        _ if points.len() > MOST_POINTS => {
            Err(error!(Limit, "over {MOST_POINTS} profiles cannot be told apart")
                .with_remedy("select fewer points"))
        }
        [] => Ok(PointsAxis::Energy),
        [axis] => Ok(axis),
        _ => Err(error!(Argument, "the profiles of several energy bins would hide each other")
            .with_remedy("select one energy bin")
            .with_setting("energy_range")
            .or_remedy("one time")
            .with_setting("time_range")),
    }
}

/// `None` where the colour has faded, or the profile is unknown.
fn shade(rise: f64) -> Option<usize> {
    (rise < DEEPEST).then(|| (rise.max(0.0) / DEEPEST * SHADES as f64) as usize)
}

fn tint(shade: usize) -> String {
    format!(
        "#{:x}",
        colorous::BLUES.eval_continuous(0.8 * (1.0 - (shade as f64 + 0.5) / SHADES as f64))
    )
}
