//! Making one value of many.

use super::Element;

/// How values are combined. Missing ones are left out; if all are missing, so is the result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reduction {
    /// The sum.
    #[default]
    Sum,
    /// The mean.
    Mean,
    /// The least; of a mask, whether all are set.
    Min,
    /// The greatest; of a mask, whether any is set.
    Max,
    /// The product.
    Product,
}

choices!(Reduction, Sum = "sum", Mean = "mean", Min = "min", Max = "max", Product = "product");

/// A reduction under way, always in `f64`.
#[derive(Clone, Copy, Default)]
pub(super) struct Accumulator {
    value: f64,
    weight: f64,
}

impl Accumulator {
    /// Weights scale the terms of a sum or a mean.
    #[inline(always)]
    pub fn add(&mut self, how: Reduction, value: f64, weight: f64) {
        if value.is_nan() || weight == 0.0 {
            return;
        }
        self.value = match how {
            Reduction::Sum | Reduction::Mean => self.value + weight * value,
            _ if self.weight == 0.0 => value,
            Reduction::Min => self.value.min(value),
            Reduction::Max => self.value.max(value),
            Reduction::Product => self.value * value,
        };
        self.weight += weight.abs();
    }

    #[inline(always)]
    pub fn result(self, how: Reduction) -> f64 {
        match how {
            _ if self.weight == 0.0 => f64::NAN,
            Reduction::Mean => self.value / self.weight,
            _ => self.value,
        }
    }
}

impl Reduction {
    #[inline(always)]
    pub(super) fn write<F: Element>(self, totals: &[Accumulator], out: &mut [F]) {
        for (out, total) in out.iter_mut().zip(totals) {
            *out = F::from_f64(total.result(self));
        }
    }

    pub(super) fn of(self, values: impl IntoIterator<Item = f64>) -> f64 {
        let mut total = Accumulator::default();
        values.into_iter().for_each(|value| total.add(self, value, 1.0));
        total.result(self)
    }
}
