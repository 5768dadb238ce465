//! Simulated counts.

use super::{CubeBackground, CubeDataset, CubeMap, Prediction};
use crate::Result;
use crate::base::workers::checkpoint;
use crate::data::dataset::PoissonCounts;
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
        let faked = Self { counts: Arc::new(counts), ..self.clone() };
        let CubeBackground::OnOff { n_off, .. } = self.background() else { return Ok(faked) };
        Ok(faked.with_off_counts(drawn(&mut n_off.as_slice().iter().map(|&mean| f64::from(mean)))?))
    }

    /// The same observation with exactly the predicted counts: its Asimov dataset.
    pub fn to_asimov(&self, prediction: &Prediction) -> Result<Self> {
        let counts = self.checked(prediction)?.total().cast::<f32>();
        if !counts.as_slice().iter().all(|counts| counts.is_finite()) {
            return Err(self.located(super::predict::not_finite()));
        }
        Ok(Self { counts: Arc::new(counts), ..self.clone() })
    }

    /// The same with the predicted counts in the bins of its masks, and none elsewhere.
    pub(crate) fn to_expected(&self, prediction: &Prediction) -> Result<Self> {
        let (total, mask) = (self.checked(prediction)?.total(), self.mask());
        let of_bin = |(&mean, &is_used): (&f64, &bool)| {
            Ok(if is_used { PoissonCounts::checked_mean(mean)? as f32 } else { 0.0 })
        };
        let means = total.as_slice().iter().zip(mask.as_slice()).map(of_bin);
        let counts = CubeMap::from_vec(self.geom().clone(), means.collect::<Result<_>>()?)?;
        Ok(Self { counts: Arc::new(counts), ..self.clone() })
    }

    /// The same with other off counts, if it has any.
    pub(crate) fn with_off_counts(&self, n_off: CubeMap) -> Self {
        let CubeBackground::OnOff { alpha, acceptance, .. } = self.background() else {
            return self.clone();
        };
        let (alpha, acceptance) = (alpha.clone(), acceptance.clone());
        let background = Arc::new(CubeBackground::OnOff { n_off, alpha, acceptance });
        Self { background, ..self.clone() }
    }

    /// A draw from a cube of [expected](Self::to_expected) counts.
    pub(crate) fn drawn(&self, poisson: &mut PoissonCounts) -> Self {
        let mut draw = |means: &CubeMap| {
            let mut counts = means.clone();
            counts.as_slice_mut().iter_mut().for_each(|it| *it = poisson.draw((*it).into()) as f32);
            counts
        };
        let drawn = Self { counts: Arc::new(draw(&self.counts)), ..self.clone() };
        match self.background() {
            CubeBackground::OnOff { n_off, .. } => drawn.with_off_counts(draw(n_off)),
            _ => drawn,
        }
    }
}
