//! The names and units of what flux points hold.

use crate::{Error, Result};
use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

/// How a flux is expressed, as in the GADF.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SedType {
    /// dN/dE at `e_ref`, in cm⁻² s⁻¹ TeV⁻¹.
    Dnde,
    /// E² dN/dE at `e_ref`, in erg cm⁻² s⁻¹.
    E2dnde,
    /// The photon flux from `e_min` to `e_max`, in cm⁻² s⁻¹.
    Flux,
    /// The energy flux from `e_min` to `e_max`, in erg cm⁻² s⁻¹.
    Eflux,
    /// `norm`, a factor on a reference spectrum.
    Likelihood,
}

impl SedType {
    /// In the order in which a table's type is inferred.
    pub(super) const ALL: [Self; 5] =
        [Self::Likelihood, Self::Dnde, Self::E2dnde, Self::Flux, Self::Eflux];

    /// The value of `SED_TYPE`.
    pub fn name(self) -> &'static str {
        if self == Self::Likelihood { "likelihood" } else { self.column() }
    }

    /// The name of the column of values.
    pub fn column(self) -> &'static str {
        match self {
            Self::Dnde => "dnde",
            Self::E2dnde => "e2dnde",
            Self::Flux => "flux",
            Self::Eflux => "eflux",
            Self::Likelihood => "norm",
        }
    }

    /// The quantities that a table or a set of maps of this type can hold.
    pub fn all_quantities(self) -> Vec<Quantity> {
        let estimates = Estimate::ALL.map(|estimate| Quantity::Sed(self, estimate));
        estimates.into_iter().chain(Quantity::COMMON).collect()
    }

    pub(crate) fn unit(self) -> &'static str {
        match self {
            Self::Dnde => "cm-2 s-1 TeV-1",
            Self::Flux => "cm-2 s-1",
            Self::E2dnde | Self::Eflux => "erg cm-2 s-1",
            Self::Likelihood => "",
        }
    }

    pub(crate) fn is_differential(self) -> bool {
        matches!(self, Self::Dnde | Self::E2dnde)
    }
}

impl FromStr for SedType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let is_named = |of: &Self| {
            [of.name(), of.column()].iter().any(|word| word.eq_ignore_ascii_case(name.trim()))
        };
        Self::ALL.into_iter().find(is_named).ok_or_else(|| {
            error!(Argument, "'{name}' is not a SED type")
                .with_remedy("use dnde, e2dnde, flux, eflux or likelihood")
        })
    }
}

impl fmt::Display for SedType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// What is stated of a flux.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Estimate {
    /// The best value.
    Value,
    /// Its symmetric error.
    Err,
    /// Its error downwards.
    Errn,
    /// Its error upwards.
    Errp,
    /// Its upper limit.
    Ul,
    /// The least that would have been detected.
    Sensitivity,
}

impl Estimate {
    pub(super) const ALL: [Self; 6] =
        [Self::Value, Self::Err, Self::Errn, Self::Errp, Self::Ul, Self::Sensitivity];

    fn suffix(self) -> &'static str {
        match self {
            Self::Value => "",
            Self::Err => "_err",
            Self::Errn => "_errn",
            Self::Errp => "_errp",
            Self::Ul => "_ul",
            Self::Sensitivity => "_sensitivity",
        }
    }
}

/// Something that is known of each point. It prints as its column's name, and parses from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Quantity {
    /// A flux, an error or a limit: `dnde`, `flux_ul`, `norm_err`.
    Sed(SedType, Estimate),
    /// The flux at a norm of 1: `ref_dnde`, which Gammapy also calls `dnde_ref`.
    Reference(SedType),
    /// The test statistic against no source.
    Ts,
    /// Its root, negative for a deficit.
    SqrtTs,
    /// The fit statistic, −2 ln L, at the best norm.
    Stat,
    /// The fit statistic without a source.
    StatNull,
    /// The fit statistic at each norm of the scan.
    StatScan,
    /// The scan's statistic less the best one.
    TsScan,
    /// The norms of the scan.
    NormScan,
    /// dN/dE at the norms of the scan.
    DndeScanValues,
    /// The counts in each dataset.
    Counts,
    /// The counts that the best fit predicts in each dataset.
    Npred,
    /// The source's part of them, its errors and its limit: `npred_excess`, `npred_excess_ul`.
    NpredExcess(Estimate),
    /// The source's part at a norm of 1.
    NpredExcessRef,
    /// The background's part.
    NpredBackground,
    /// The ratio of the on and off acceptances.
    Alpha,
    /// The acceptance of the on region.
    AcceptanceOn,
    /// The acceptance of the off region.
    AcceptanceOff,
    /// The degrees of freedom of the test statistic.
    NDof,
    /// The iterations of the fit.
    Niter,
    /// Whether the point is an upper limit.
    IsUl,
    /// Whether the fit succeeded.
    Success,
}

impl Quantity {
    /// What files of any SED type hold.
    pub(super) const COMMON: [Self; 17] = [
        Self::Ts,
        Self::SqrtTs,
        Self::IsUl,
        Self::Success,
        Self::Stat,
        Self::StatNull,
        Self::NormScan,
        Self::StatScan,
        Self::DndeScanValues,
        Self::Counts,
        Self::Npred,
        Self::NpredExcess(Estimate::Value),
        Self::Alpha,
        Self::AcceptanceOn,
        Self::AcceptanceOff,
        Self::NDof,
        Self::Niter,
    ];

    pub(super) fn all() -> impl Iterator<Item = Self> {
        let fluxes =
            SedType::ALL.into_iter().flat_map(|of| Estimate::ALL.map(|e| Self::Sed(of, e)));
        fluxes
            .chain(SedType::ALL.into_iter().skip(1).map(Self::Reference))
            .chain(Self::COMMON)
            .chain(Estimate::ALL.into_iter().skip(1).map(Self::NpredExcess))
            .chain([Self::TsScan, Self::NpredExcessRef, Self::NpredBackground])
    }

    /// Whether a point has several values of it: along the scan, or one for each dataset.
    pub(super) fn may_be_array(self) -> bool {
        self.is_scan()
            || matches!(self, Self::Counts | Self::Npred | Self::NpredBackground)
            || matches!(self, Self::NpredExcess(_) | Self::NpredExcessRef)
            || matches!(self, Self::Alpha | Self::AcceptanceOn | Self::AcceptanceOff)
    }

    pub(super) fn is_scan(self) -> bool {
        matches!(self, Self::StatScan | Self::TsScan | Self::NormScan | Self::DndeScanValues)
    }

    /// The SED type whose unit it has.
    pub(super) fn sed_type(self) -> Option<SedType> {
        match self {
            Self::Sed(sed_type, _) | Self::Reference(sed_type) => Some(sed_type),
            Self::DndeScanValues => Some(SedType::Dnde),
            _ => None,
        }
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        // Every column of every table is looked up, so the names are spelled only once.
        static BY_NAME: LazyLock<Vec<(String, Quantity)>> = LazyLock::new(|| {
            Quantity::all().map(|quantity| (quantity.to_string(), quantity)).collect()
        });
        let alias = name.strip_suffix("_ref").and_then(|stem| stem.parse().ok());
        let alias = alias.filter(|&of| of != SedType::Likelihood).map(Self::Reference);
        alias.or_else(|| BY_NAME.iter().find(|known| known.0 == name).map(|known| known.1))
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::Sed(of, estimate) => return write!(f, "{}{}", of.column(), estimate.suffix()),
            Self::Reference(of) => return write!(f, "ref_{}", of.column()),
            Self::NpredExcess(estimate) => return write!(f, "npred_excess{}", estimate.suffix()),
            Self::Ts => "ts",
            Self::SqrtTs => "sqrt_ts",
            Self::Stat => "stat",
            Self::StatNull => "stat_null",
            Self::StatScan => "stat_scan",
            Self::TsScan => "ts_scan",
            Self::NormScan => "norm_scan",
            Self::DndeScanValues => "dnde_scan_values",
            Self::Counts => "counts",
            Self::Npred => "npred",
            Self::NpredExcessRef => "npred_excess_ref",
            Self::NpredBackground => "npred_background",
            Self::Alpha => "alpha",
            Self::AcceptanceOn => "acceptance_on",
            Self::AcceptanceOff => "acceptance_off",
            Self::NDof => "n_dof",
            Self::Niter => "niter",
            Self::IsUl => "is_ul",
            Self::Success => "success",
        })
    }
}

impl FromStr for Quantity {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::named(&name.trim().to_lowercase()).ok_or_else(|| {
            error!(Argument, "'{name}' is not a quantity of flux points")
                .with_remedy("use a name like dnde, flux_ul or sqrt_ts")
        })
    }
}
