//! The results of a sensitivity calculation, and their tables.

use super::{Criterion, Detection, Sensitivity};
use crate::base::error::error;
use crate::files::table::{Column, Meta, Table};
use crate::{Angle, Duration, EnergyFlux, Flux, Result, Warning};

/// Whether each point is one bin, or all bins from one up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SensitivityKind {
    /// Each bin by itself.
    Differential,
    /// Above each threshold.
    Integral,
}

/// The sensitivity over energy for one live time.
#[derive(Clone, Debug, PartialEq)]
pub struct SensitivityCurve {
    pub(super) kind: SensitivityKind,
    pub(super) livetime: Duration,
    pub(super) points: Vec<Sensitivity>,
    pub(super) meta: Meta,
    pub(super) warnings: Vec<Warning>,
}

impl SensitivityCurve {
    /// Differential or integral.
    pub fn kind(&self) -> SensitivityKind {
        self.kind
    }

    /// The live time.
    pub fn livetime(&self) -> Duration {
        self.livetime
    }

    /// One point per bin, in rising energy.
    pub fn points(&self) -> &[Sensitivity] {
        &self.points
    }

    /// The instrument and the settings, as the table's keywords.
    pub fn meta(&self) -> &Meta {
        &self.meta
    }

    /// What is doubtful about the result.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The curve as a table, which Gammapy also reads as flux points.
    pub fn to_table(&self) -> Table {
        let mut table = Table::of(columns(self.kind, &self.points)).with_meta(self.table_meta());
        table.meta_mut().set("LIVETIME", self.livetime.seconds());
        table
    }

    /// Curves of one kind in one table, one after another. Several get a `livetime` column, last.
    pub fn stack_tables(curves: &[Self]) -> Result<Table> {
        match curves {
            [single] => Ok(single.to_table()),
            [first, ..] if curves.iter().all(|curve| curve.kind == first.kind) => {
                let points: Vec<Sensitivity> =
                    curves.iter().flat_map(|curve| curve.points.iter().copied()).collect();
                let seconds: Vec<f64> = curves
                    .iter()
                    .flat_map(|curve| vec![curve.livetime.seconds(); curve.points.len()])
                    .collect();
                let mut columns = columns(first.kind, &points);
                columns.push(Column::new("livetime", seconds).with_unit("s"));
                Ok(Table::of(columns).with_meta(first.table_meta()))
            }
            _ => Err(error!(
                Mismatch,
                "one table needs one or more curves, all differential or all integral"
            )),
        }
    }

    fn table_meta(&self) -> Meta {
        let sed_type = if self.kind == SensitivityKind::Integral { "flux" } else { "e2dnde" };
        let mut meta = Meta::new().with("EXTNAME", "FLUXPOINTS").with("SED_TYPE", sed_type);
        meta.merge(&self.meta);
        meta
    }
}

fn columns(kind: SensitivityKind, points: &[Sensitivity]) -> Vec<Column> {
    let column = |name: &str, unit: &str, value: fn(&Sensitivity) -> Option<f64>| {
        Column::from_options(name, points.iter().map(value)).with_unit(unit)
    };
    let differential = kind == SensitivityKind::Differential;
    let criterion = |point: &Sensitivity| {
        let lacks_center = differential && point.norm().is_some() && point.e2dnde().is_none();
        if lacks_center { Criterion::NoFlux } else { point.criterion() }.name()
    };
    let columns = [
        differential.then(|| column("e_ref", "TeV", |point| Some(point.e_ref().tev()))),
        Some(column("e_min", "TeV", |point| Some(point.e_min().tev()))),
        Some(column("e_max", "TeV", |point| Some(point.e_max().tev()))),
        (!differential)
            .then(|| column("flux", "cm-2 s-1", |point| point.flux().map(Flux::per_cm2_s))),
        Some(column("e2dnde", "erg cm-2 s-1", |point| {
            point.e2dnde().map(EnergyFlux::erg_per_cm2_s)
        })),
        Some(column("excess", "", Sensitivity::excess)),
        Some(column("background", "", Sensitivity::background)),
        Some(Column::new("criterion", points.iter().map(criterion).collect::<Vec<_>>())),
        differential.then(|| column("on_radius", "deg", |point| point.on_radius().map(Angle::deg))),
    ];
    columns.into_iter().flatten().collect()
}

/// When a source is detected, if ever.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeToDetection {
    pub(super) detection: Detection,
    pub(super) meta: Meta,
    pub(super) warnings: Vec<Warning>,
}

impl TimeToDetection {
    /// The live time, the counts by then and the criterion.
    pub fn detection(&self) -> &Detection {
        &self.detection
    }

    /// What is doubtful about the result.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// One row. The live time is infinite if none is enough, and missing if the background is unknown.
    pub fn to_table(&self) -> Table {
        let found = &self.detection;
        let never = (found.criterion() != Criterion::NoBackground).then_some(f64::INFINITY);
        let range = Meta::new()
            .with("E_MIN", found.rates().e_min().tev())
            .with("E_MAX", found.rates().e_max().tev());
        let mut meta = self.meta.clone().with("EXTNAME", "DETECTION");
        meta.merge(&range);
        Table::of([
            Column::from_options("livetime", [found.livetime().map(Duration::seconds).or(never)])
                .with_unit("s"),
            Column::from_options("excess", [found.excess()]),
            Column::from_options("background", [found.background()]),
            Column::new("criterion", vec![found.criterion().name()]),
        ])
        .with_meta(meta)
    }
}
