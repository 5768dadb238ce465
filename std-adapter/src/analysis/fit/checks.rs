//! What is refused or doubted before a fit or an estimate.

use super::{Input, place};
use crate::data::dataset::SpectrumDataset;
use crate::data::repeats::counted_twice;
use crate::model::{Component, Models};
use crate::{Result, Warning, Warnings};
use std::collections::HashMap;

/// Refuses what cannot be fitted at all, and says what is doubtful in the rest.
pub(crate) fn check_input(inputs: &[Input], models: &Models) -> Result<Warnings> {
    if inputs.is_empty() {
        return Err(error!(Argument, "there is no dataset").with_remedy("give at least one"));
    }
    let names: Vec<&str> = inputs.iter().map(|input| input.data.name()).collect();
    let mut warnings = models.require_for(&names)?;

    let components = models.components();
    if components.is_empty() {
        let error =
            error!(Missing, "it has no source").with_remedy("add a component of type SkyModel");
        return Err(models.located(error));
    }
    let applies = |component: &&Component| names.iter().any(|name| component.applies_to(name));
    let (applied, idle): (Vec<&Component>, Vec<&Component>) = components.iter().partition(applies);
    let is_source = |component: &&&Component| matches!(component, Component::Source(_));
    if !applied.iter().any(|component| is_source(&component))
        && let Some(component) =
            idle.iter().find(is_source).or(idle.first().filter(|_| applied.is_empty()))
    {
        return Err(models.names_none(component.name(), names[0]));
    }
    let idle = idle.iter().filter(|idle| !models.is_summed(idle.name()));
    warnings.extend(idle.map(|idle| models.names_none(idle.name(), names[0])));

    warnings.extend(models.unread_errors().map(Warning::from));
    warnings.extend(applied.iter().filter_map(|component| match component {
        Component::Source(source) => source.scale_warning(),
        _ => None,
    }));

    warnings.extend(repeated_or_empty(inputs));
    Ok(warnings)
}

/// Refuses to estimate a source that adds to none of the datasets.
pub(crate) fn require_source_applies(
    inputs: &[Input],
    models: &Models,
    source: usize,
) -> Result<()> {
    let source = &models.sources()[source];
    match inputs {
        [first, ..] if !inputs.iter().any(|input| source.applies_to(input.data.name())) => {
            Err(models.names_none(source.name(), first.data.name()))
        }
        _ => Ok(()),
    }
}

fn repeated_or_empty(inputs: &[Input]) -> Warnings {
    let spectra: Vec<&SpectrumDataset> = inputs.iter().filter_map(Input::as_spectrum).collect();
    let cubes: Vec<_> = inputs.iter().filter_map(Input::as_cube).collect();
    let mut overlap = counted_twice(&spectra, &cubes);
    let mut warnings = Warnings::new();
    let mut seen = HashMap::new();
    for input in inputs {
        let spectrum = input.as_spectrum();
        let identity = (spectrum.map(SpectrumDataset::counts), input.path, input.energy_range);
        let is_repeated = seen.insert(input.data.name(), identity).is_some_and(|earlier| {
            let is_same =
                if spectrum.is_some() { earlier.0 == identity.0 } else { earlier.1 == identity.1 };
            is_same && earlier.2 == identity.2
        });
        let doubt = if spectrum.is_some_and(|spectrum| !spectrum.mask_safe().contains(&true)) {
            error!(Missing, "it has no safe bin, and adds nothing")
                .with_remedy("check its QUALITY and its off regions")
        } else if is_repeated {
            overlap = None;
            error!(Mismatch, "it is given twice, and counts twice")
                .with_remedy("give each dataset once")
        } else {
            continue;
        };
        warnings.push(doubt.at(place(input.data)));
    }
    warnings.extend(overlap);
    warnings
}
