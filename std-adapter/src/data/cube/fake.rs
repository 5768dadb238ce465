//! Simulated counts.

use super::{CubeBackground, CubeDataset, CubeMap, Prediction};
use crate::Result;
use crate::base::workers::checkpoint;
use rand_core::SeedableRng;
use rand_distr::{Distribution, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::sync::Arc;

impl CubeDataset {
    /// The same observation with Poisson counts drawn for a prediction. One seed always gives the same.
    ///
    /// This cube's background is taken as the truth. If it is measured off the source, the off counts
    /// scatter about `n_off` too, which need not be whole.
    pub fn fake(&self, prediction: &Prediction, seed: u64) -> Result<Self> {
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut draw = |mean: f64| match Poisson::new(mean) {
            Ok(poisson) => Ok(poisson.sample(&mut generator) as f32),
            Err(_) if mean == 0.0 => Ok(0.0),
            Err(_) => Err(self.located(
                error!(Argument, "{mean} counts are expected in one bin")
                    .with_remedy("check the model's amplitude and its unit"),
            )),
        };
        let mut drawn = |means: &mut dyn Iterator<Item = f64>| {
            CubeMap::from_vec(
                self.geom().clone(),
                means.inspect(|_| checkpoint()).map(&mut draw).collect::<Result<_>>()?,
            )
        };

        let counts = drawn(&mut self.checked(prediction)?.total().as_slice().iter().copied())?;
        let mut faked = Self { counts: Arc::new(counts), ..self.clone() };
        if let CubeBackground::OnOff { n_off, alpha, acceptance } = self.background() {
            let n_off = drawn(&mut n_off.as_slice().iter().map(|&mean| f64::from(mean)))?;
            let (alpha, acceptance) = (alpha.clone(), acceptance.clone());
            faked.background = Arc::new(CubeBackground::OnOff { n_off, alpha, acceptance });
        }
        Ok(faked)
    }

    /// The same observation with exactly the predicted counts: its Asimov dataset.
    pub fn to_asimov(&self, prediction: &Prediction) -> Result<Self> {
        let counts = self.checked(prediction)?.total().cast::<f32>();
        if !counts.as_slice().iter().all(|counts| counts.is_finite()) {
            return Err(self.located(super::predict::not_finite()));
        }
        Ok(Self { counts: Arc::new(counts), ..self.clone() })
    }
}
