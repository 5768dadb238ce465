//! The results of a sensitivity calculation, and their tables.

use super::{Criterion, Sensitivity};
use crate::data::flux_points::CrabSpectrum;
use crate::files::table::{Column, Meta, Table};
use crate::model::SpectralModel;
use crate::{Angle, Duration, EnergyFlux, Flux, Result, Warning, Warnings};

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
    pub(crate) meta: Meta,
    pub(super) warnings: Warnings,
    /// Names the curve, among those of other responses, in tables and figures.
    pub label: Option<String>,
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

    /// Each point as a fraction of the Crab Nebula: of its `e2dnde` at the bin's centre or, on an
    /// integral curve, of its photon flux in the same range.
    fn in_crab_units(&self, crab: CrabSpectrum) -> Vec<Option<f64>> {
        let fraction = |point: &Sensitivity| match self.kind {
            SensitivityKind::Differential => Some(point.e2dnde()? / crab.e2dnde(point.e_ref())),
            SensitivityKind::Integral => {
                Some(point.flux()? / crab.integral(point.e_min(), point.e_max()))
            }
        };
        self.points
            .iter()
            .map(|point| fraction(point).filter(|fraction| fraction.is_finite()))
            .collect()
    }

    /// The curve as a table, which Gammapy also reads as flux points.
    pub fn to_table(&self) -> Table {
        Self::table_of(std::slice::from_ref(self), None)
    }

    /// Curves of one kind in one table, one after another. Several get a column `livetime`. Then
    /// come `crab`, with each flux as a fraction of that spectrum's, and `irf` for their labels.
    pub fn stack_tables(curves: &[Self], crab: Option<CrabSpectrum>) -> Result<Table> {
        Self::common_kind(curves).map(|_| Self::table_of(curves, crab))
    }

    pub(crate) fn common_kind(curves: &[Self]) -> Result<SensitivityKind> {
        let kind = curves.first().map(Self::kind);
        kind.filter(|&kind| curves.iter().all(|curve| curve.kind == kind)).ok_or_else(|| {
            error!(Mismatch, "it takes one or more curves, all differential or all integral")
        })
    }

    fn table_of(curves: &[Self], crab: Option<CrabSpectrum>) -> Table {
        let points: Vec<Sensitivity> =
            curves.iter().flat_map(|curve| &curve.points).copied().collect();
        let of_points =
            || curves.iter().flat_map(|curve| std::iter::repeat_n(curve, curve.points.len()));
        let mut columns = columns(curves[0].kind, &points);
        if curves.len() > 1 {
            let seconds: Vec<f64> = of_points().map(|curve| curve.livetime.seconds()).collect();
            columns.push(Column::new("livetime", seconds).with_unit("s"));
        }
        if let Some(crab) = crab {
            let fractions = curves.iter().flat_map(|curve| curve.in_crab_units(crab));
            let description = format!("the flux as a fraction of the Crab Nebula's ({crab:?})");
            columns.push(Column::from_options("crab", fractions).with_description(description));
        }
        if curves.iter().any(|curve| curve.label.is_some()) {
            let labels = of_points().map(|curve| curve.label.as_deref().unwrap_or(""));
            columns.push(Column::new("irf", labels.collect::<Vec<_>>()));
        }

        let mut meta = shared(&curves.iter().map(Self::table_meta).collect::<Vec<_>>());
        if let [single] = curves {
            meta.set("LIVETIME", single.livetime.seconds());
        }
        Table::of(columns).with_meta(meta)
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

/// The keywords that hold for all of several results.
pub(super) fn shared(keywords: &[Meta]) -> Meta {
    let entries = keywords.first().into_iter().flat_map(Meta::iter);
    let common =
        entries.filter(|&(key, value)| keywords.iter().all(|other| other.get(key) == Some(value)));
    common.map(|(key, value)| (key, value.clone())).collect()
}
