//! The level of upper limits.
//!
//! `UL_CONF` alone does not fix it: the GADF's examples mean 0.95 one-sided, a TS step of 2.71,
//! and Gammapy writes the two-sided 0.9545 for a step of 4. So the step, the sides and the
//! one-sided level are written too.

use super::FluxPoints;
use super::limits::Limits;
use crate::core::Real;
use crate::core::numeric::sign_change;
use crate::files::table::{Meta, Value};
use crate::{Result, Warning};

pub(super) const LEVEL_KEYS: [&str; 5] =
    ["UL_CONF", Confidence::KEYWORD, "UL_SIDES", "UL_DTS", "n_sigma_ul"];
const MAX_SIGMA: f64 = 37.0;

/// The level of an upper limit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Confidence {
    /// So many σ: the statistic rises by their square.
    NSigma(f64),
    /// The probability of lying below the limit: 0.95 is 1.645σ.
    OneSided(f64),
    /// The probability of the central interval that ends at the limit: 0.95 is 1.960σ.
    TwoSided(f64),
}

impl Confidence {
    /// The keyword under which a result records the one-sided level.
    pub const KEYWORD: &str = "UL_CL";

    /// The probability of lying below the limit.
    pub fn one_sided(self) -> f64 {
        match self {
            Self::NSigma(sigma) => 1.0 - 0.5 * two_tails(sigma),
            Self::OneSided(level) => level,
            Self::TwoSided(level) => level.midpoint(1.0),
        }
    }

    /// The level in σ.
    pub fn n_sigma(self) -> Result<f64> {
        let of_tails = |tails: f64| {
            if tails > 0.0 && tails < 1.0 {
                sign_change(|sigma| two_tails(sigma) - tails, 0.0, MAX_SIGMA)
            } else {
                f64::NAN
            }
        };
        let sigma = match self {
            Self::NSigma(sigma) => sigma,
            Self::OneSided(level) => of_tails(2.0 * (1.0 - level)),
            Self::TwoSided(level) => of_tails(1.0 - level),
        };
        (sigma > 0.0 && sigma <= MAX_SIGMA).then_some(sigma).ok_or_else(|| {
            error!(Argument, "the level of the limits is out of range").with_remedy(format!(
                "give 0 to {MAX_SIGMA}σ, a one-sided level between 0.5 and 1, or a two-sided one \
                 between 0 and 1"
            ))
        })
    }
}

fn two_tails(sigma: f64) -> f64 {
    Real::erfc(sigma / std::f64::consts::SQRT_2)
}

/// The σ of a level such as `1 sigma`.
fn spelled_sigma(value: &Value) -> Option<f64> {
    let text = value.as_str()?.trim().to_lowercase();
    text.strip_suffix("sigma").or(text.strip_suffix('σ'))?.trim().parse().ok()
}

impl FluxPoints {
    /// Records the level that the limits were made at. It changes no limit; see
    /// [`recompute_ul`](Self::recompute_ul).
    pub fn with_ul_confidence(mut self, level: Confidence) -> Result<Self> {
        // Gammapy reads `UL_CONF` as two-sided, so it is that for the limits that Gammapy can make.
        let is_one_sided = self.ul_method() == Some(Limits::Integral);
        let (sigma, meta) = (level.n_sigma()?, self.table.meta_mut());
        LEVEL_KEYS.iter().for_each(|key| drop(meta.remove(key)));
        meta.set("UL_CONF", if is_one_sided { level.one_sided() } else { 1.0 - two_tails(sigma) });
        meta.set("UL_SIDES", if is_one_sided { 1 } else { 2 });
        meta.set(Confidence::KEYWORD, level.one_sided());
        meta.set("UL_DTS", sigma * sigma);
        Ok(self)
    }

    /// Records the method of the limits, which [`recompute_ul`](Self::recompute_ul) and
    /// [`resample_axis`](Self::resample_axis) then follow. It changes no limit.
    #[must_use]
    pub fn with_ul_method(mut self, method: Limits) -> Self {
        self.table.meta_mut().set(Limits::KEYWORD, method.to_string());
        self
    }

    /// The method of the limits, if the metadata names one of ours.
    pub fn ul_method(&self) -> Option<Limits> {
        self.meta().get(Limits::KEYWORD)?.as_str()?.parse().ok()
    }

    /// Whether both state the same level for their limits, on whatever sides.
    pub(super) fn has_level_of(&self, other: &Self) -> bool {
        match self.n_sigma_ul().zip(other.n_sigma_ul()) {
            Some((ours, theirs)) => (ours - theirs).abs() < 1e-3,
            None => self.ul_conf() == other.ul_conf(),
        }
    }

    /// `UL_CONF` as a fraction, also if it was given in percent or in σ.
    pub fn ul_conf(&self) -> Option<f64> {
        let value = self.meta().get("UL_CONF")?;
        let percent = || value.as_str()?.trim().strip_suffix('%')?.trim().parse().ok();
        let level = value
            .as_f64()
            .or_else(percent)
            .map(|number| if number > 1.0 { number / 100.0 } else { number });
        let level = level.or(spelled_sigma(value).map(|sigma| 1.0 - two_tails(sigma)));
        level.filter(|level| (0.0..=1.0).contains(level))
    }

    /// The level of the limits in σ, if the metadata fixes it: by the TS step, by `UL_CONF` with
    /// its sides, or by a `UL_CONF` that is two-sided for a whole number of σ, as Gammapy's are.
    pub fn n_sigma_ul(&self) -> Option<f64> {
        let step = self.meta_number("UL_DTS").filter(|&step| step > 0.0);
        step.map(f64::sqrt).or(self.meta_number("n_sigma_ul")).or_else(|| self.sigma_of_ul_conf())
    }

    fn sigma_of_ul_conf(&self) -> Option<f64> {
        let level = self.ul_conf()?;
        match self.meta_number("UL_SIDES") {
            Some(1.0) => Confidence::OneSided(level).n_sigma().ok(),
            Some(2.0) => Confidence::TwoSided(level).n_sigma().ok(),
            _ => {
                let sigma = Confidence::TwoSided(level).n_sigma().ok()?;
                ((sigma - sigma.round()).abs() < 2e-3).then_some(sigma.round())
            }
        }
    }

    pub(super) fn level_warning(&self) -> Option<Warning> {
        let (used, stated) = (self.n_sigma_ul()?, self.sigma_of_ul_conf()?);
        ((used - stated).abs() > 0.01).then(|| {
            error!(
                Mismatch,
                "UL_CONF means {stated:.2}σ, but the limits are also said to be at {used:.2}σ, \
                 which is taken"
            )
            .with_remedy("correct one of them")
            .into()
        })
    }

    /// Gammapy fails on a `UL_CONF` that is text, so that is kept under another key.
    pub(super) fn spell_level(&self, meta: &mut Meta) {
        if let Some(Value::Text(text)) = self.meta().get("UL_CONF") {
            meta.remove("UL_CONF");
            self.ul_conf().into_iter().for_each(|level| meta.set("UL_CONF", level));
            meta.set("UL_TEXT", text.as_str());
        }
    }
}
