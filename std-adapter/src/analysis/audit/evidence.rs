//! How much worse the data are matched without one of the sources.

use crate::analysis::fit::{Dataset, Fit};
use crate::model::{Models, Parameter};
use crate::{ErrorKind, Result};

/// The likelihood ratio of a fit with a source and one without.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Evidence {
    /// 0 if the source's best flux is not above 0.
    pub ts: f64,
    /// The free parameters that go with the source.
    pub n_free: usize,
}

impl Evidence {
    /// `best` is the fit with the source, which has `n_free` parameters and the statistic `stat`.
    /// Everything else is fitted again. `None` if the source has no amplitude to set to 0.
    pub fn of(
        fit: Fit,
        datasets: &[Dataset],
        (best, stat, n_free): (&Models, f64, usize),
        source: usize,
    ) -> Result<Option<Self>> {
        let amplitudes = || amplitudes_of(best, source);
        if amplitudes().next().is_none() {
            return Ok(None);
        }
        let null = without_source(best, source)?;
        let (without, n_left) = match fit.likelihood(datasets, &null)?.lowest() {
            Ok(lowest) => (lowest.stat, lowest.n_free),
            // Nothing else can have given the counts.
            Err(error) if error.kind() == ErrorKind::Convergence => (f64::INFINITY, 0),
            Err(error) => return Err(error),
        };

        // The prior of an amplitude is left out on both sides, since it may forbid 0.
        let of_priors: f64 = amplitudes().filter_map(|it| Some(it.prior()?.stat(it.value()))).sum();
        let ts = if has_flux(best, source) { (without - stat + of_priors).max(0.0) } else { 0.0 };
        Ok(Some(Self { ts, n_free: n_free.saturating_sub(n_left) }))
    }
}

fn amplitudes_of(models: &Models, source: usize) -> impl Iterator<Item = &Parameter> {
    models.sources()[source].spectral().parameters().iter().filter(|it| it.is_linear())
}

/// False if the source has free amplitudes, and none is above 0.
pub(crate) fn has_flux(models: &Models, source: usize) -> bool {
    let mut free = amplitudes_of(models, source).filter(|it| !it.is_frozen()).peekable();
    free.peek().is_none() || free.any(|it| it.value() > 0.0)
}

/// The models with a source that has no flux and no free parameter of its own.
pub(crate) fn without_source(models: &Models, source: usize) -> Result<Models> {
    map_source(models, source, |_, parameter, is_shared| {
        if parameter.is_linear() {
            let apart = parameter.without_link().with_prior(None).with_bounds(None, None);
            apart.with_value(0.0).with_frozen(true)
        } else if is_shared {
            parameter
        } else {
            parameter.with_frozen(true)
        }
    })
}

/// The models with each parameter of a source changed. `change` is given its slot, and whether a
/// link shares it with another component.
pub(crate) fn map_source(
    models: &Models,
    source: usize,
    change: impl Fn(usize, Parameter, bool) -> Parameter,
) -> Result<Models> {
    let (name, components) = (models.sources()[source].name(), models.components());
    let entries = models.parameters();
    let is_own = |slot: usize| components[entries[slot].component].name() == name;
    let is_shared = |link: &str| {
        (0..entries.len()).any(|slot| !is_own(slot) && entries[slot].parameter.link() == Some(link))
    };
    models.map_parameters(|slot, parameter| {
        let is_shared = is_own(slot) && parameter.link().is_some_and(is_shared);
        if is_own(slot) { change(slot, parameter, is_shared) } else { parameter }
    })
}
