//! The options of flux points.

use super::AsimovBackground;
use crate::analysis::fit::Pooling;
use crate::analysis::stats::SigmaLevels;
use crate::base::check;
use crate::data::flux_points::Confidence;
use crate::model::Prior;
use crate::{Choice, Conventions, Error, Result};
use std::str::FromStr;

const MOST_SCANNED: usize = 10_000;
const MOST_SCANNED_IN_ALL: usize = 1 << 25;

/// How flux points are estimated.
#[derive(Clone, Debug)]
pub struct FluxPointsOptions {
    /// The source, by its name or its position from 0; needed if the models have several.
    pub source: Option<String>,
    /// Sums the spectra first, and the cubes; in a light curve, those of each time bin.
    pub stack: bool,
    /// What else to estimate; by default all but the sensitivity.
    pub selection_optional: Vec<Optional>,
    /// The levels of errors, limits and the sensitivity.
    pub levels: SigmaLevels,
    /// The background that the sensitivity of on/off data assumes; by default that of the off
    /// counts, and in Gammapy's conventions the fitted one.
    pub asimov_background: Option<AsimovBackground>,
    /// Points below this significance are upper limits, in place of the usual 2σ.
    pub sqrt_ts_threshold_ul: Option<f64>,
    /// The norms of the scan. Giving them selects it.
    pub scan: Option<NormScan>,
    /// The lowest norm allowed. No bounds are needed to find the norm, its errors or its limit.
    pub norm_min: Option<f64>,
    /// The highest norm allowed.
    pub norm_max: Option<f64>,
    /// A normal distribution of the norm, whose term is part of the statistic and so of the TS.
    pub norm_prior: Option<Prior>,
    /// Fits the other components' free parameters again in each bin and at each norm.
    pub reoptimize: bool,
    /// Sums each dataset's counts within a point's bin before they are fitted.
    pub sum_over_energy_groups: bool,
    /// Which bins of on/off data share a background; by default as the conventions say.
    pub pooling: Option<Pooling>,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

impl Default for FluxPointsOptions {
    fn default() -> Self {
        Self {
            source: None,
            stack: false,
            selection_optional: vec![Optional::ErrnErrp, Optional::Ul, Optional::Scan],
            levels: SigmaLevels::default(),
            asimov_background: None,
            sqrt_ts_threshold_ul: None,
            scan: None,
            norm_min: None,
            norm_max: None,
            norm_prior: None,
            reoptimize: false,
            sum_over_energy_groups: false,
            pooling: None,
            conventions: Conventions::default(),
        }
    }
}

impl FluxPointsOptions {
    /// Refuses what is wrong whatever the data.
    pub fn check(&self) -> Result<()> {
        self.levels.check()?;
        let is_level = |sigma| Confidence::NSigma(sigma).n_sigma().is_ok();
        for (name, sigma) in self.levels.named() {
            check::each(name, [sigma], is_level, "at most 37")?;
        }

        check::each("sqrt_ts_threshold_ul", self.sqrt_ts_threshold_ul, |_| true, "finite")?;
        check::each("norm_min", self.norm_min, |_| true, "finite")?;
        let is_above_min = |max| self.norm_min.is_none_or(|min| min < max);
        check::each("norm_max", self.norm_max, is_above_min, "above the norm's min")?;
        if let Some(prior) = self.norm_prior.as_ref().filter(|prior| prior.as_gaussian().is_none())
        {
            let error = error!(Unsupported, "it is a {}", prior.type_name());
            return Err(error.with_remedy("give a normal one, or bounds").about("norm_prior"));
        }

        if self.scan.as_ref().is_some_and(|scan| !scan.is_valid()) {
            let error = error!(Usage, "its norms are not valid").with_remedy(format!(
                "give 2 to {MOST_SCANNED} finite ones; a log scan's bounds are positive and rising"
            ));
            return Err(error.about("scan"));
        }
        Ok(())
    }

    pub(super) fn pooling(&self) -> Pooling {
        Pooling::chosen(self.pooling, self.conventions)
    }

    pub(super) fn wants(&self, optional: Optional) -> bool {
        let selects = |&given: &Optional| given == optional || given == Optional::All;
        self.selection_optional.iter().any(selects)
            || optional == Optional::Scan && self.scan.is_some()
    }

    /// The norms of the scan, if it is wanted; `range` gives the ends of one around the best fit.
    pub(super) fn scanned_norms(&self, range: impl FnOnce() -> Option<(f64, f64)>) -> Vec<f64> {
        if !self.wants(Optional::Scan) {
            return Vec::new();
        }
        self.scan.as_ref().unwrap_or(&NormScan::default()).norms(range)
    }

    pub(super) fn asimov(&self) -> AsimovBackground {
        self.asimov_background.unwrap_or(match self.conventions {
            Conventions::Recommended => AsimovBackground::OffCounts,
            Conventions::Gammapy => AsimovBackground::Profiled,
        })
    }

    pub(super) fn check_scan_size(&self, n_points: usize) -> Result<()> {
        let n_values = n_points.saturating_mul(self.scanned_norms(|| None).len());
        if n_values > MOST_SCANNED_IN_ALL {
            return Err(error!(Limit, "the scans would hold {n_values} values")
                .with_remedy("ask for fewer points or norms"));
        }
        Ok(())
    }
}

impl Choice for AsimovBackground {
    const ALL: &'static [(&'static str, Self)] =
        &[("profiled", Self::Profiled), ("off-counts", Self::OffCounts)];
}

/// What is estimated beyond the best norm, its symmetric error and the TS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optional {
    /// Errors downwards and upwards, from the likelihood profile.
    ErrnErrp,
    /// The upper limit.
    Ul,
    /// The statistic at the norms of a [`NormScan`].
    Scan,
    /// The norm that would have been detected.
    Sensitivity,
    /// All of those.
    All,
    /// None of them, where a list cannot be empty.
    Nothing,
}

choices!(
    Optional,
    ErrnErrp = "errn-errp",
    Ul = "ul",
    Scan = "scan",
    Sensitivity = "sensitivity",
    All = "all",
    Nothing = "none"
);

impl Optional {
    /// Each of the estimates.
    pub const ALL: &[Self] = &[Self::ErrnErrp, Self::Ul, Self::Scan, Self::Sensitivity];
}

/// The norms at which the statistic is stored. Errors and limits do not depend on them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum NormScan {
    /// From the first norm to the second, in this many values with equal ratios. The default is
    /// Gammapy's: 0.2 to 5 in 11.
    Log(f64, f64, usize),
    /// These norms.
    Values(Vec<f64>),
    /// This many, evenly from each point's 3σ error downwards to its 5σ error upwards.
    AroundBest(usize),
}

impl Default for NormScan {
    fn default() -> Self {
        Self::Log(0.2, 5.0, 11)
    }
}

/// `MIN:MAX:N` with equal ratios, a list like `0,1,2`, or `auto` for a range around each fit.
impl FromStr for NormScan {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = |text: &str| text.trim().parse().ok();
        let scan = || match text.split(':').collect::<Vec<_>>()[..] {
            [word] if word.eq_ignore_ascii_case("auto") => Some(Self::AroundBest(21)),
            [list] => list.split(',').map(number).collect::<Option<_>>().map(Self::Values),
            [min, max, n] => Some(Self::Log(number(min)?, number(max)?, n.trim().parse().ok()?)),
            _ => None,
        };
        scan().ok_or_else(|| {
            error!(Usage, "'{text}' is no scan")
                .with_remedy("give one like 0.2:5:11, 0,0.5,1,2 or auto")
        })
    }
}

impl NormScan {
    fn norms(&self, range: impl FnOnce() -> Option<(f64, f64)>) -> Vec<f64> {
        let fractions = |count: usize| (0..count).map(move |step| step as f64 / (count - 1) as f64);
        match *self {
            Self::Log(min, max, count) => {
                fractions(count).map(|t| min * (max / min).powf(t)).collect()
            }
            Self::Values(ref norms) => norms.clone(),
            Self::AroundBest(count) => {
                let (min, max) = range().unwrap_or((f64::NAN, f64::NAN));
                fractions(count).map(|t| min + (max - min) * t).collect()
            }
        }
    }

    fn is_valid(&self) -> bool {
        let is_count = |count: usize| (2..=MOST_SCANNED).contains(&count);
        match *self {
            Self::Log(min, max, count) => {
                0.0 < min && min < max && max.is_finite() && is_count(count)
            }
            Self::Values(ref norms) => {
                is_count(norms.len()) && norms.iter().all(|norm| norm.is_finite())
            }
            Self::AroundBest(count) => is_count(count),
        }
    }
}
