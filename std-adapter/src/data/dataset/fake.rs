//! Simulated counts.

use super::{Background, SpectrumDataset};
use crate::Result;
use gammakit_core::model::SpectralModel;
use rand_core::SeedableRng;
use rand_distr::{Distribution, Exp1, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;

impl SpectrumDataset {
    /// The same observation with Poisson counts drawn for a source. One seed always gives the same.
    ///
    /// This dataset's background is taken as the truth: the on counts scatter about the signal plus
    /// `alpha × n_off`, and the off counts about `n_off`, which need not be whole.
    pub fn fake(&self, model: &impl SpectralModel<f64>, seed: u64) -> Result<Self> {
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut draw = |(bin, mean): (usize, f64)| match Poisson::new(mean) {
            Ok(poisson) => Ok(poisson.sample(&mut generator)),
            Err(_) if mean == 0.0 => Ok(0.0),
            Err(_) => Err(error!(
                Argument,
                "{mean} counts are expected in bin {} of {}",
                bin + 1,
                self.name
            )
            .with_remedy("check the model's amplitude and its unit")),
        };
        let signal = self.npred_signal(model);
        let means = signal.iter().zip(self.background.counts()).map(|(signal, rest)| signal + rest);
        let counts = means.enumerate().map(&mut draw).collect::<Result<_>>()?;
        let mut faked = Self { counts, ..self.clone() };
        if let Background::OnOff { n_off, .. } = &mut faked.background {
            *n_off = n_off.iter().copied().enumerate().map(draw).collect::<Result<_>>()?;
        }
        Ok(faked)
    }
}

impl SpectrumDataset {
    /// The same observation with these expected counts in its safe bins, on the source and off it.
    pub(crate) fn to_expected(&self, mut n_on: Vec<f64>, n_off: Vec<f64>) -> Result<Self> {
        for (mean, &is_safe) in n_on.iter_mut().zip(&self.mask_safe) {
            *mean = if is_safe { PoissonCounts::checked_mean(*mean)? } else { 0.0 };
        }
        let mut expected = Self { counts: n_on, ..self.clone() };
        if let Background::OnOff { n_off: means, .. } = &mut expected.background {
            *means = n_off;
        }
        Ok(expected)
    }

    /// A draw from a spectrum of [expected](Self::to_expected) counts.
    pub(crate) fn drawn(&self, poisson: &mut PoissonCounts) -> Self {
        let mut drawn = self.clone();
        drawn.counts.iter_mut().for_each(|mean| *mean = poisson.draw(*mean));
        if let Background::OnOff { n_off, .. } = &mut drawn.background {
            n_off.iter_mut().for_each(|mean| *mean = poisson.draw(*mean));
        }
        drawn
    }
}

/// Poisson counts for one bin after another, at a cost that follows the counts more than the bins.
///
/// The means are laid end to end, and a process of unit rate runs along them.
pub(crate) struct PoissonCounts<'a> {
    generator: &'a mut Xoshiro256PlusPlus,
    /// What is left until the next event.
    gap: f64,
}

impl<'a> PoissonCounts<'a> {
    /// From this mean on, drawing the number is quicker than counting events.
    const MANY: f64 = 12.0;
    const LARGEST_MEAN: f64 = 1e15;

    pub fn new(generator: &'a mut Xoshiro256PlusPlus) -> Self {
        Self { gap: Exp1.sample(generator), generator }
    }

    /// A negative mean is taken as 0, as the likelihood takes it.
    pub fn checked_mean(mean: f64) -> Result<f64> {
        (mean < Self::LARGEST_MEAN).then_some(mean.max(0.0)).ok_or_else(|| {
            error!(Argument, "{mean:e} counts are expected in one bin")
                .with_remedy("check the model's amplitude and its unit")
        })
    }

    #[inline]
    pub fn draw(&mut self, mean: f64) -> f64 {
        if mean > Self::MANY {
            return Poisson::new(mean).map_or(mean, |poisson| poisson.sample(self.generator));
        }
        let mut count = 0.0;
        while self.gap < mean {
            let next: f64 = Exp1.sample(self.generator);
            (self.gap, count) = (self.gap + next, count + 1.0);
        }
        self.gap -= mean;
        count
    }
}
