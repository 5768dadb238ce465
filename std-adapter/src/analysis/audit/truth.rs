//! What some models expect in the user's own datasets, and draws from that.

use super::Generator;
use crate::Result;
use crate::analysis::cube_likelihood::smooth_off_counts;
use crate::analysis::fit::{Dataset, Fit, Input, OffSpectra, Pooling, Scatter};
use crate::data::cube::CubeDataset;
use crate::data::dataset::{Background, PoissonCounts, SpectrumDataset};
use crate::model::{Models, Prior, SpectralModel};
use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;
use std::collections::HashMap;

/// Off counts that are this many σ above a smooth spectrum, and many, are a feature and no noise.
const FEATURE_SIGMA: f64 = 4.0;
const FEATURE_COUNTS: f64 = 25.0;

/// The truth of a simulation.
#[derive(Debug)]
pub(crate) struct Truth {
    parts: Vec<(Dataset, Expected)>,
    /// Each Gaussian prior, with the true value of its parameter.
    priors: Vec<(Address, Prior, f64)>,
}

/// What finds a parameter in other models too.
#[derive(Clone, Debug, PartialEq)]
enum Address {
    Link(String),
    /// A component's name, a parameter's, and how many of that name come before it there.
    Own(String, &'static str, usize),
}

#[derive(Debug)]
enum Expected {
    Spectrum(SpectrumDataset),
    Cube(CubeDataset),
    Points(Scatter),
}

/// One outcome of the experiment.
pub(crate) struct Draw {
    pub datasets: Vec<Dataset>,
    /// A Gaussian prior stands for a measurement, which scatters too. Each has its old and new form.
    priors: Vec<(Address, Prior, Prior)>,
}

impl Truth {
    pub fn new(fit: Fit, datasets: &[Dataset], models: &Models) -> Result<Self> {
        let inputs = Input::all(datasets)?;
        let smooth = OffSpectra::new(&inputs, models, Pooling::Sparse).expected(inputs.len());
        let parts = datasets.par_iter().zip(smooth).zip(&inputs).map(|((dataset, off), input)| {
            let expected = Expected::new(fit, dataset, models, &off);
            Ok((dataset.clone(), expected.map_err(|error| input.located(error))?))
        });

        let priors = addresses(models).zip(models.parameters()).filter_map(|(address, entry)| {
            let prior = entry.parameter.prior().filter(|prior| prior.as_gaussian().is_some())?;
            Some((address, prior.clone(), entry.parameter.value()))
        });
        Ok(Self { parts: parts.collect::<Result<_>>()?, priors: priors.collect() })
    }

    pub fn draw(&self, generator: &mut Generator) -> Draw {
        let datasets = self.parts.iter().map(|(dataset, expected)| match expected {
            Expected::Spectrum(means) => {
                dataset.holding(means.drawn(&mut PoissonCounts::new(generator)))
            }
            Expected::Cube(means) => {
                dataset.holding(means.drawn(&mut PoissonCounts::new(generator)))
            }
            Expected::Points(scatter) => dataset.holding(scatter.drawn(generator)),
        });
        self.with_priors(datasets.collect(), || StandardNormal.sample(generator))
    }

    /// The outcome without any scatter.
    pub fn asimov(&self) -> Draw {
        let datasets = self.parts.iter().map(|(dataset, expected)| match expected {
            Expected::Spectrum(means) => dataset.holding(means.clone()),
            Expected::Cube(means) => dataset.holding(means.clone()),
            Expected::Points(scatter) => dataset.holding(scatter.centered()),
        });
        self.with_priors(datasets.collect(), || 0.0)
    }

    fn with_priors(&self, datasets: Vec<Dataset>, mut pull: impl FnMut() -> f64) -> Draw {
        let moved = self.priors.iter().filter_map(|(address, prior, truth)| {
            let center = truth + pull() * prior.as_gaussian()?.1;
            Some((address.clone(), prior.clone(), prior.clone().centered_at(center)))
        });
        Draw { datasets, priors: moved.collect() }
    }
}

impl Draw {
    /// Any models, with the priors that they share with the truth as this draw measured them.
    pub fn models(&self, models: &Models) -> Result<Models> {
        if self.priors.is_empty() {
            return Ok(models.clone());
        }
        let addresses: Vec<Address> = addresses(models).collect();
        models.map_parameters(|slot, parameter| {
            let is_its = |(address, old, _): &&(Address, Prior, Prior)| {
                *address == addresses[slot] && Some(old) == parameter.prior()
            };
            match self.priors.iter().find(is_its) {
                Some((.., new)) => parameter.with_prior(Some(new.clone())),
                None => parameter,
            }
        })
    }
}

fn addresses(models: &Models) -> impl Iterator<Item = Address> {
    let components = models.components();
    let mut n_before = HashMap::new();
    models.parameters().into_iter().map(move |entry| {
        let (owner, name) = (components[entry.component].name(), entry.parameter.name());
        let nth = *n_before.entry((owner, name)).and_modify(|count| *count += 1).or_insert(0);
        let link = entry.parameter.link();
        link.map_or_else(
            || Address::Own(owner.to_owned(), name, nth),
            |it| Address::Link(it.to_owned()),
        )
    })
}

impl Expected {
    fn new(fit: Fit, dataset: &Dataset, models: &Models, smooth_off: &[f64]) -> Result<Self> {
        if let Some(spectrum) = dataset.as_spectrum() {
            expected_spectrum(spectrum, models, smooth_off).map(Self::Spectrum)
        } else if let Some(cube) = dataset.as_cube() {
            let smooth = smooth_off_counts(cube).map(|n_off| cube.with_off_counts(n_off));
            let means = smooth.as_ref().unwrap_or(cube);
            means.to_expected(&means.predict(models)?).map(Self::Cube)
        } else {
            Scatter::new(fit, dataset, models).map(Self::Points)
        }
    }
}

fn expected_spectrum(
    spectrum: &SpectrumDataset,
    models: &Models,
    smooth_off: &[f64],
) -> Result<SpectrumDataset> {
    let signal = spectrum.npred_sources(models)?;
    let (background, n_off): (Vec<f64>, Vec<f64>) = match spectrum.calibrated(models)?.background()
    {
        Background::OnOff { n_off, alpha } => {
            let of_bin = |((&measured, &smooth), alpha): ((&f64, &f64), &f64)| {
                let is_feature = measured.max(smooth) > FEATURE_COUNTS
                    && (measured - smooth).abs() > FEATURE_SIGMA * measured.max(smooth).sqrt();
                let expected = if is_feature { measured } else { smooth };
                (alpha * expected, expected)
            };
            n_off.iter().zip(smooth_off).zip(alpha).map(of_bin).unzip()
        }
        Background::Known { counts } => {
            let model = models.background_for(spectrum.name());
            let norm = |(low, high): (crate::Energy, crate::Energy)| {
                let center = crate::Energy::from_tev((low.tev() * high.tev()).sqrt());
                model.map_or(1.0, |model| model.spectral().dnde(center).per_cm2_s_tev())
            };
            let bins = counts.iter().zip(spectrum.energy_axis().bins());
            (bins.map(|(counts, bin)| counts * norm(bin)).collect(), Vec::new())
        }
    };
    spectrum.to_expected(signal.iter().zip(background).map(|(a, b)| a + b).collect(), n_off)
}
