//! A look at a response file.

use super::Figure;
use super::canvas::{INK, Stroke, color};
use super::chart::{Chart, Layer};
use super::legend::Sample;
use super::page::Page;
use super::scale::Ruler;
use super::series::Series;
use crate::files::table::{Column, Table};
use crate::files::text::cell::rounded;
use crate::geometry::axis::EnergyAxis;
use crate::instrument::irf::Instrument;
use crate::{Angle, Result};

/// A panel's label, whether its axis is logarithmic, and its columns with their names. The second
/// of them is dashed.
type Panel = (&'static str, bool, &'static [(&'static str, &'static str)]);

const PANELS: [Panel; 5] = [
    ("Effective area [m²]", true, &[("area", "")]),
    ("PSF radius [deg]", true, &[("r68", "68%"), ("r95", "95%")]),
    ("Radius cut [deg]", false, &[("rad_max", "")]),
    ("ΔE / E", false, &[("resolution", "resolution"), ("bias", "bias")]),
    ("Background [s⁻¹ TeV⁻¹ sr⁻¹]", true, &[("background", "")]),
];

/// An instrument's [performance](Instrument::performance): a panel for each of its tables, with a
/// colour for each offset.
pub fn response(
    instrument: &Instrument,
    offsets: &[Angle],
    energy: Option<&EnergyAxis>,
) -> Result<Figure> {
    let table = instrument.performance(offsets, energy)?;
    let energies = table.require("e_ref")?.to_f64()?;
    let x = Ruler::fitting("Energy [TeV]", true, energies.iter().copied());
    let mut charts =
        PANELS.iter().filter_map(|panel| chart(panel, &table, &energies, offsets.len(), &x));

    let mut main = charts.next().ok_or_else(|| {
        error!(Missing, "{} has no values at these offsets and energies", instrument.name())
            .with_remedy("choose ones that its tables cover")
    })?;
    let entry = |(index, offset): (usize, &Angle)| {
        (
            format!("offset {}°", rounded(offset.deg(), 4)),
            Sample::Line(Stroke::solid(color(index), 1.5)),
        )
    };
    main.legend.splice(..0, offsets.iter().enumerate().map(entry));
    let page = charts.fold(Page::new(main), |page, chart| page.with_panel(chart, 1.0));
    page.with_panel_height(210.0).with_title(instrument.name()).finish()
}

/// `None` if the table has nothing for this panel.
fn chart(
    &(label, is_log, columns): &Panel,
    table: &Table,
    energies: &[f64],
    n_offsets: usize,
    x: &Ruler,
) -> Option<Chart> {
    let (mut series, mut legend) = (Vec::new(), Vec::new());
    for (position, (column, name)) in columns.iter().enumerate() {
        let values = table.column(column).map(Column::to_f64)?.ok()?;
        let shown = |value: f64| if is_log && value <= 0.0 { f64::NAN } else { value };
        let points: Vec<_> =
            energies.iter().zip(values).map(|(&tev, value)| (tev, shown(value))).collect();
        let stroke = |color| Stroke { color, width: 1.5, dashed: position > 0 };
        let lines = points.chunks((energies.len() / n_offsets.max(1)).max(1)).enumerate();
        series.extend(lines.map(|(index, line)| Series::Line(line.to_vec(), stroke(color(index)))));
        legend.extend((!name.is_empty()).then(|| ((*name).to_owned(), Sample::Line(stroke(INK)))));
    }
    let has_values = series.iter().flat_map(Series::extent).any(|point| point.1.is_finite());
    has_values
        .then(|| Chart { legend, ..Chart::new(x.clone(), Layer::fitting(label, is_log, series)) })
}
