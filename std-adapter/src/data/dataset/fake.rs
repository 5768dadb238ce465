//! Simulated counts.

use super::{Background, SpectrumDataset};
use crate::Result;
use gammakit_core::model::SpectralModel;
use rand_core::SeedableRng;
use rand_distr::{Distribution, Poisson};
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
