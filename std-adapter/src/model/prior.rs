//! What is known of a parameter before the data.

use super::entry::{self, check_keys};
use crate::Result;
use crate::base::unit::Unit;
use crate::core::model::formula::Scalar;
use crate::files::table::{Meta, Value};
use std::f64::consts::SQRT_2;

/// A probability density for a parameter, in that parameter's unit. A fit adds `−2 ln` of it, times
/// its weight, to the statistic.
#[derive(Clone, Debug, PartialEq)]
pub struct Prior {
    density: Density,
    weight: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Density {
    Gaussian {
        mu: f64,
        sigma: f64,
    },
    /// `exp(−|(x − mu) / (√2 sigma)|^(1/eta))`, which is the normal distribution at `eta` = 0.5.
    GeneralizedGaussian {
        mu: f64,
        sigma: f64,
        eta: f64,
    },
    Uniform {
        min: f64,
        max: f64,
    },
    LogUniform {
        min: f64,
        max: f64,
    },
}

/// Each type with Gammapy's defaults.
const TYPES: [Density; 4] = [
    Density::Gaussian { mu: 0.0, sigma: 1.0 },
    Density::GeneralizedGaussian { mu: 0.0, sigma: 1.0, eta: 0.5 },
    Density::Uniform { min: 0.0, max: 1.0 },
    Density::LogUniform { min: 1e-14, max: 1e-10 },
];

impl Density {
    fn name(self) -> &'static str {
        match self {
            Self::Gaussian { .. } => "GaussianPrior",
            Self::GeneralizedGaussian { .. } => "GeneralizedGaussianPrior",
            Self::Uniform { .. } => "UniformPrior",
            Self::LogUniform { .. } => "LogUniformPrior",
        }
    }

    /// Its numbers by name. All but `eta` are in the parameter's unit.
    fn numbers(&mut self) -> Vec<(&'static str, &mut f64)> {
        match self {
            Self::Gaussian { mu, sigma } => vec![("mu", mu), ("sigma", sigma)],
            Self::GeneralizedGaussian { mu, sigma, eta } => {
                vec![("mu", mu), ("sigma", sigma), ("eta", eta)]
            }
            Self::Uniform { min, max } | Self::LogUniform { min, max } => {
                vec![("min", min), ("max", max)]
            }
        }
    }

    fn checked(self) -> Result<Prior> {
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        let (holds, need) = match self {
            Self::Gaussian { mu, sigma } => {
                (mu.is_finite() && is_positive(sigma), "a finite mu and a positive sigma")
            }
            Self::GeneralizedGaussian { mu, sigma, eta } => (
                mu.is_finite() && is_positive(sigma) && is_positive(eta),
                "a finite mu, and a positive sigma and eta",
            ),
            Self::Uniform { min, max } => (min < max, "a min below its max"),
            Self::LogUniform { min, max } => {
                (is_positive(min) && is_positive(max) && min < max, "a positive min below its max")
            }
        };
        if !holds {
            return Err(error!(Argument, "a {} needs {need}", self.name())
                .with_remedy("correct its values"));
        }
        Ok(Prior { density: self, weight: 1.0 })
    }
}

impl Prior {
    /// A normal distribution.
    pub fn gaussian(mu: f64, sigma: f64) -> Result<Self> {
        Density::Gaussian { mu, sigma }.checked()
    }

    /// Multiplies its term in the statistic. A weight of 0 turns it off.
    pub fn with_weight(self, weight: f64) -> Result<Self> {
        if !(weight >= 0.0 && weight.is_finite()) {
            return Err(error!(Argument, "its weight is {weight}")
                .with_remedy("give 0 or a positive number"));
        }
        Ok(Self { weight, ..self })
    }

    /// The mean and the σ of a normal distribution that has a weight. The σ includes that weight.
    pub fn as_gaussian(&self) -> Option<(f64, f64)> {
        match self.density {
            Density::Gaussian { mu, sigma } if self.weight > 0.0 => {
                Some((mu, sigma / self.weight.sqrt()))
            }
            _ => None,
        }
    }

    /// The same around another mean, if it has one.
    pub fn centered_at(mut self, mean: f64) -> Self {
        if let Density::Gaussian { mu, .. } | Density::GeneralizedGaussian { mu, .. } =
            &mut self.density
        {
            *mu = mean;
        }
        self
    }

    /// Its `type` in a model file.
    pub fn type_name(&self) -> &'static str {
        self.density.name()
    }

    /// Its term in the statistic at a value: infinite outside its [`support`](Self::support).
    pub fn stat(&self, value: f64) -> f64 {
        self.curve(value)[0]
    }

    /// The lowest and the highest value that it allows.
    pub fn support(&self) -> (f64, f64) {
        match self.density {
            Density::Uniform { min, max } | Density::LogUniform { min, max }
                if self.weight > 0.0 =>
            {
                (min, max)
            }
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// The slope and the curvature of [`stat`](Self::stat).
    pub(crate) fn derivatives(&self, value: f64) -> (f64, f64) {
        let [_, slope, curvature] = self.curve(value);
        (slope, curvature)
    }

    fn curve(&self, x: f64) -> [f64; 3] {
        let (low, high) = self.support();
        if !(low..=high).contains(&x) {
            return [f64::INFINITY, 0.0, 0.0];
        }
        let minus_ln_density = match self.density {
            _ if self.weight == 0.0 => [0.0; 3],
            Density::Gaussian { mu, sigma } => generalized_gaussian(x - mu, sigma, 0.5),
            Density::GeneralizedGaussian { mu, sigma, eta } => {
                generalized_gaussian(x - mu, sigma, eta)
            }
            Density::Uniform { min, max } if (max - min).is_finite() => {
                [(max - min).ln(), 0.0, 0.0]
            }
            Density::Uniform { .. } => [0.0; 3],
            Density::LogUniform { min, max } => {
                [(x * (max / min).ln()).ln(), 1.0 / x, -1.0 / (x * x)]
            }
        };
        minus_ln_density.map(|term| 2.0 * self.weight * term)
    }

    /// The same prior for values that are `ratio` times as large.
    pub(super) fn scaled(mut self, ratio: f64) -> Self {
        let numbers = self.density.numbers().into_iter().filter(|(name, _)| *name != "eta");
        numbers.for_each(|(_, number)| *number *= ratio);
        self
    }

    /// Reads the prior of a parameter in this unit, and lists the numbers that it left out.
    pub(super) fn from_entry(entry: &Meta, unit: &Unit) -> Result<(Self, Vec<String>)> {
        check_keys(entry, &["type", "parameters", "weight"])?;
        let name = entry::type_name(entry, "GaussianPrior")?;
        let found = TYPES.into_iter().find(|density| density.name().eq_ignore_ascii_case(name));
        let mut density = found.ok_or_else(|| {
            entry::none_of(format!("the type {name} is not supported"), TYPES.map(Density::name))
        })?;

        let mut unset = density.numbers();
        for (key, item) in entry::named_items(entry)? {
            let found = unset.iter().position(|(known, _)| known.eq_ignore_ascii_case(key));
            let (key, number) = unset.remove(found.ok_or_else(|| {
                error!(Format, "{key} is listed twice, or is no parameter of {name}")
                    .with_remedy("remove it")
            })?);
            *number = read_number(item, unit).map_err(|error| error.at(key))?;
        }
        let left_out = unset.iter().map(|(key, number)| format!("{key} = {number}")).collect();

        let weight = entry.number("weight")?.unwrap_or(1.0);
        Ok((density.checked()?.with_weight(weight)?, left_out))
    }

    pub(super) fn to_entry(&self) -> Meta {
        let item = |(name, value): (&str, &mut f64)| {
            Value::from(Meta::new().with("name", name).with("value", *value).with("unit", ""))
        };
        let mut density = self.density;
        let numbers: Vec<Value> = density.numbers().into_iter().map(item).collect();
        let entry = Meta::new().with("type", self.density.name()).with("parameters", numbers);
        entry.with("weight", self.weight)
    }
}

/// One of a prior's numbers. Without a unit it is in that of the parameter.
fn read_number(item: &Meta, unit: &Unit) -> Result<f64> {
    const KEYS: [&str; 9] = [
        "name",
        "value",
        "unit",
        "error",
        "min",
        "max",
        "scale",
        "scale_method",
        "scale_transform",
    ];
    check_keys(item, &KEYS)?;
    let stated = item.text("unit").map(str::parse::<Unit>).transpose()?;
    let factor = stated.map_or(Ok(1.0), |stated| stated.factor_to(unit))?;
    Ok(item.require_number("value")? * factor)
}

/// `−ln` of the density at a distance from the mean, with its slope and its curvature.
fn generalized_gaussian(distance: f64, sigma: f64, eta: f64) -> [f64; 3] {
    let (scale, power) = (SQRT_2 * sigma, eta.recip());
    let z = distance.abs() / scale;
    let slope = power * z.powf(power - 1.0) / scale * distance.signum();
    let curvature = power * (power - 1.0) * z.powf(power - 2.0) / (scale * scale);

    // On the cusp that an eta above 0.5 gives, neither is defined.
    let defined = |term: f64| if term.is_finite() { term } else { 0.0 };
    let ln_total = (2.0 * scale * eta).ln() + Scalar::ln_gamma(eta);
    [z.powf(power) + ln_total, defined(slope), defined(curvature)]
}
