//! Stacks that are made for models which tell their parts apart.

use super::{AsDataset, Dataset, Input};
use crate::data::dataset::Background;
use crate::model::{BackgroundModel, Component, Models, TemporalModel};
use crate::{Result, Warnings};

/// The name of every stack.
const STACKED: &str = "stacked";

/// Stacks, and the models with which they predict the sum of what their parts do.
pub(crate) struct Stacked {
    /// In the order of [`Dataset::stacked`].
    pub datasets: Vec<Dataset>,
    pub models: Models,
    /// Those that the stacking adds.
    pub warnings: Warnings,
}

impl Stacked {
    /// Each part's own background models go into its background, at the values that they have. A
    /// source that names all parts applies to the stack. A light curve that all sources share goes
    /// into each part's exposure, unless parameters `are_fitted` and it has a free one.
    pub fn new(inputs: &[Input], models: &Models, are_fitted: bool) -> Result<Self> {
        let parts: Vec<&Input> = inputs.iter().filter(|input| adds_to_a_stack(input)).collect();
        let mut for_stack = for_stack_of(&parts, models)?;
        let curve = shared_light_curve(&for_stack, are_fitted);
        let factors = curve.and_then(|curve| exposure_factors(inputs, curve));

        let mut changed = Vec::new();
        for (index, input) in inputs.iter().enumerate() {
            let own = own_backgrounds(input, models);
            own.iter().for_each(|model| for_stack.mark_summed(model.name()));
            let factor = factors.as_ref().map_or(1.0, |factors| factors[index]);
            changed.push(scaled(input, &own, factor)?);
        }
        let summands = inputs.iter().zip(&changed).map(|(input, changed)| {
            changed.as_ref().map_or(*input, |it| Input { data: it.as_input().data, ..*input })
        });
        let (mut datasets, warnings) = Input::stacked(&summands.collect::<Vec<_>>())?;
        if factors.is_some() {
            datasets = datasets.into_iter().map(evenly_timed).collect();
        }
        Ok(Self { datasets, models: for_stack, warnings })
    }
}

fn adds_to_a_stack(input: &Input) -> bool {
    let of_cube = input.as_cube().map(|cube| cube.mask_safe().as_slice());
    let mask = of_cube.or(input.as_spectrum().map(|spectrum| spectrum.mask_safe()));
    mask.is_some_and(|mask| mask.contains(&true))
}

/// The models in which the sources and the instruments that name all parts name the stack too.
fn for_stack_of(parts: &[&Input], models: &Models) -> Result<Models> {
    let names: Vec<&str> = parts.iter().map(|part| part.data.name()).collect();
    models.require_for(&names)?;
    let mut extended = models.clone();
    for (index, component) in models.components().into_iter().enumerate() {
        if matches!(component, Component::Background(_)) || component.applies_to(STACKED) {
            continue;
        }
        let Some(named) = names.iter().find(|name| component.applies_to(name)) else { continue };
        if let Some(other) = names.iter().find(|name| !component.applies_to(name)) {
            let error = error!(
                Mismatch,
                "its datasets_names hold {named} but not {other}, which a stack cannot tell apart"
            )
            .with_remedy("name both, or fit them jointly");
            return Err(models.located(error.at(format_args!("component {}", component.name()))));
        }
        extended.extend_to(index, STACKED);
    }
    Ok(extended)
}

/// The temporal model that all sources of a stack have, if it stays as it is.
fn shared_light_curve(models: &Models, are_fitted: bool) -> Option<&TemporalModel> {
    let sources = models.sources().iter().filter(|source| source.applies_to(STACKED));
    let mut curves = sources.map(|source| source.temporal().ok().flatten());
    let first = curves.next()??;
    let may_move = are_fitted && first.parameters().iter().any(|it| !it.is_frozen());
    (!may_move && !first.is_constant() && curves.all(|other| other == Some(first))).then_some(first)
}

/// A light curve's mean in each dataset, over its mean in all the times of that dataset's stack.
fn exposure_factors(inputs: &[Input], curve: &TemporalModel) -> Option<Vec<f64>> {
    let mean_of_stack = |of_cubes: bool| {
        let parts =
            inputs.iter().filter(|it| adds_to_a_stack(it) && it.as_cube().is_some() == of_cubes);
        let times = parts.filter_map(|part| part.data.gti().cloned());
        curve.mean_over(&times.reduce(|all, more| all.union(&more))?.with_shares(None)).ok()
    };
    let means = [false, true].map(mean_of_stack);
    let factor = |input: &Input| {
        if !adds_to_a_stack(input) {
            return Some(1.0);
        }
        let own = curve.mean_over(input.data.gti()?).ok()?;
        let factor = own / means[usize::from(input.as_cube().is_some())]?;
        (0.0..f64::INFINITY).contains(&factor).then_some(factor)
    };
    inputs.iter().map(factor).collect()
}

/// The background models that act on a part, and would not on its stack.
fn own_backgrounds<'m>(input: &Input, models: &'m Models) -> Vec<&'m BackgroundModel> {
    let is_known =
        input.as_spectrum().map(|it| matches!(it.background(), Background::Known { .. }));
    let is_own = |model: &&BackgroundModel| {
        model.applies_to(input.data.name()) && !model.applies_to(STACKED)
    };
    let takes_models = is_known.unwrap_or(input.as_cube().is_some());
    models.backgrounds().iter().filter(|_| takes_models).filter(is_own).collect()
}

/// A part with some background models applied and a factor on its exposure, if that changes it.
fn scaled(input: &Input, backgrounds: &[&BackgroundModel], factor: f64) -> Result<Option<Dataset>> {
    if backgrounds.is_empty() && factor == 1.0 {
        return Ok(None);
    }
    if let Some(cube) = input.as_cube() {
        let models =
            backgrounds.iter().copied().cloned().fold(Models::default(), Models::with_background);
        return Ok(Some(
            cube.with_known_sources(&models, None)?.with_exposure_times(factor)?.into(),
        ));
    }
    let Some(spectrum) = input.as_spectrum() else { return Ok(None) };

    let edges = spectrum.energy_axis().edges_tev();
    let centers: Vec<f64> = edges.windows(2).map(|bin| (bin[0] * bin[1]).sqrt()).collect();
    let mut norms = vec![1.0; centers.len()];
    for model in backgrounds {
        let is_plain = model.template().is_none() && model.spatial()?.is_none();
        let spectral = model.spectral();
        if !(is_plain && spectral.values_at(&spectral.values(), &centers, &mut norms, None)) {
            let error =
                error!(Argument, "the background {} is no finite norm over energy", model.name())
                    .with_remedy("check its values, or limit it to the cubes with datasets_names");
            return Err(input.located(error));
        }
    }
    Ok(Some(spectrum.clone().scaled(factor, &norms).into()))
}

/// A stack whose exposure already has the light curve's weights, so that its times must not.
fn evenly_timed(stack: Dataset) -> Dataset {
    let even: Dataset = match (stack.as_spectrum(), stack.as_cube()) {
        (Some(spectrum), _) => spectrum.clone().evenly_timed().into(),
        (_, Some(cube)) => cube.clone().evenly_timed().into(),
        _ => return stack,
    };
    match stack.as_input().energy_range {
        Some((e_min, e_max)) => even.with_energy_range(e_min, e_max),
        None => even,
    }
}
