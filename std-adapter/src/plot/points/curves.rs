//! Light curves and flux profiles.

use super::PointsOptions;
use super::panel::{Ordinate, abscissa, marker, n_hidden, page, xs};
use crate::Result;
use crate::data::flux_points::{FluxPoints, PointsAxis};
use crate::files::text::cell::rounded;
use crate::plot::Figure;
use crate::plot::canvas::color;
use crate::plot::chart::{Chart, Layer};
use crate::plot::legend::Sample;
use crate::plot::series::{Datum, Series};

/// With more energy bins than this, as when each night has its own threshold, all share a colour.
const MOST_BANDS: usize = 7;

/// The flux against time, in a colour for each energy bin.
pub fn light_curve(points: &FluxPoints, options: &PointsOptions) -> Result<Figure> {
    curves(points, PointsAxis::Time, options)
}

/// The flux against the distance along a line on the sky, in a colour for each energy bin.
pub fn flux_profile(points: &FluxPoints, options: &PointsOptions) -> Result<Figure> {
    curves(points, PointsAxis::Distance, options)
}

fn curves(points: &FluxPoints, along: PointsAxis, options: &PointsOptions) -> Result<Figure> {
    let ordinate = Ordinate::new(Some(points), along, options);
    let data = ordinate.data(points, along)?;
    let mut bands = points.rows_by_bin(PointsAxis::Energy);
    let is_labelled = bands.len() <= MOST_BANDS;
    if !is_labelled {
        bands = vec![bands.concat()];
    }
    let energies = PointsAxis::Energy.columns().map(|name| points.table().column(name));
    let (mut series, mut legend) = (Vec::new(), Vec::new());
    for (index, rows) in bands.iter().enumerate() {
        let drawn: Vec<Datum> = rows.iter().filter_map(|&row| data[row]).collect();
        series.push(Series::Data(drawn, marker(index), color(index)));
        let tev =
            energies.map(|column| column.map_or(f64::NAN, |column| column.cell(rows[0]).number()));
        let label = band_label(tev).filter(|_| is_labelled);
        legend.push((label.unwrap_or_default(), Sample::Marker(marker(index), color(index))));
    }
    let x = abscissa(along, Some(points), options, xs(&series));
    let mut layer = Layer::fitting(ordinate.label(), false, series);
    layer.y = layer.y.with_footroom(0.03).with_headroom(0.04 * legend.len().min(4) as f64);
    let n_hidden = n_hidden(points, data.iter().flatten().count());
    page(Chart { legend, ..Chart::new(x, layer) }, n_hidden).finish()
}

fn band_label(tev: [f64; 3]) -> Option<String> {
    match tev.map(|tev| tev.is_finite().then(|| rounded(tev, 3))) {
        [_, Some(low), Some(high)] => Some(format!("{low} – {high} TeV")),
        [_, Some(low), None] => Some(format!("> {low} TeV")),
        [center, ..] => center.map(|center| format!("{center} TeV")),
    }
}
