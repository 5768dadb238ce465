//! The one set of parameters that a fit varies.

use super::Local;
use crate::model::{Component, Models, Parameter, Part};
use crate::{Error, Result, Warnings};
use std::collections::HashMap;

/// How a parameter is best moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// The prediction is affine in it.
    Amplitude,
    /// An energy, a width, or whatever else changes in proportion to its value.
    Positive,
    Plain,
}

/// A parameter that is not frozen, or several that are linked.
#[derive(Clone, Debug)]
pub(super) struct Free {
    /// The first of its places among all parameters of the models.
    pub slot: usize,
    pub component: usize,
    pub kind: Kind,
    pub bounds: (f64, f64),
    /// A change that alters the prediction markedly, if a dataset knows one.
    pub scale: Option<f64>,
    pub typical_change: f64,
    /// Whether it is a radius or a width on the sky.
    pub is_size: bool,
    /// Whether a dataset depends on it.
    pub is_used: bool,
    /// Whether it keeps its stated value, since its source is too faint to show it.
    pub is_held: bool,
}

impl Free {
    /// How far one step may move it. A longer one could leave the data behind, where the statistic
    /// is flat.
    pub fn longest_step(&self, value: f64) -> f64 {
        let step = self.scale.unwrap_or((0.5 * value.abs()).max(self.typical_change));
        if step > 0.0 { step } else { 1.0 }
    }

    pub fn within_bounds(&self, value: f64) -> f64 {
        value.max(self.bounds.0).min(self.bounds.1)
    }
}

/// The parameters of some models, with their links, bounds and priors resolved.
///
/// A point is the values of the free ones in their own units, in Gammapy's order. If one source is
/// only scaled, its norm follows them.
pub(super) struct ParameterSet<'a> {
    pub models: &'a Models,
    pub components: Vec<Component<'a>>,
    /// Every parameter of the models, frozen or not.
    pub slots: Vec<&'a Parameter>,
    /// Where in a point each slot's value is.
    pub positions: Vec<Option<usize>>,
    pub free: Vec<Free>,
    /// The source whose parameters are held, and whose flux is scaled.
    pub scaled: Option<usize>,
    /// Whether a source that fits to a slight deficit keeps its stated shape.
    pub holds_deficits: bool,
    /// The slots that have a prior; one for each link.
    with_prior: Vec<usize>,
}

impl<'a> ParameterSet<'a> {
    pub fn new(models: &'a Models, scaled: Option<usize>) -> Self {
        let listed = models.parameters();
        let mut set = Self {
            models,
            components: models.components(),
            slots: listed.iter().map(|entry| entry.parameter).collect(),
            positions: vec![None; listed.len()],
            free: Vec::new(),
            scaled,
            holds_deficits: false,
            with_prior: Vec::new(),
        };

        // The slots of each parameter: one, unless it is linked.
        let (mut groups, mut labels) = (Vec::<Vec<usize>>::new(), HashMap::new());
        for (slot, parameter) in set.slots.iter().enumerate() {
            let next = groups.len();
            let group = parameter.link().map_or(next, |link| *labels.entry(link).or_insert(next));
            groups.resize(next.max(group + 1), Vec::new());
            groups[group].push(slot);
        }

        let scaled_component = scaled.map(|source| set.source_component(source));
        for group in groups {
            set.with_prior.extend(group.iter().find(|&&slot| set.slots[slot].prior().is_some()));
            let is_held = |&slot: &usize| {
                set.slots[slot].is_frozen() || Some(listed[slot].component) == scaled_component
            };
            if !group.iter().any(is_held) {
                set.add_free(&group, listed[group[0]].component);
            }
        }
        set
    }

    fn add_free(&mut self, group: &[usize], component: usize) {
        let mut bounds = (f64::NEG_INFINITY, f64::INFINITY);
        for &slot in group {
            self.positions[slot] = Some(self.free.len());
            let (min, max) = self.slots[slot].bounds();
            let support = self.slots[slot].prior().map_or(bounds, |prior| prior.support());
            bounds.0 = bounds.0.max(support.0).max(min.unwrap_or(bounds.0));
            bounds.1 = bounds.1.min(support.1).min(max.unwrap_or(bounds.1));
        }

        let first = self.slots[group[0]];
        let kind = if group.iter().all(|&slot| self.slots[slot].is_linear()) {
            Kind::Amplitude
        } else if first.is_positive() || first.typical_change() == 0.0 && first.value() > 0.0 {
            Kind::Positive
        } else {
            Kind::Plain
        };
        self.free.push(Free {
            slot: group[0],
            component,
            kind,
            bounds,
            scale: None,
            typical_change: first.typical_change(),
            is_size: first.is_size(),
            is_used: false,
            is_held: false,
        });
    }

    /// The position among the components of one of the models' sources.
    pub fn source_component(&self, source: usize) -> usize {
        self.nth_component(source, |component| matches!(component, Component::Source(_)))
    }

    /// The same for one of their backgrounds.
    pub fn background_component(&self, background: usize) -> usize {
        self.nth_component(background, |component| matches!(component, Component::Background(_)))
    }

    fn nth_component(&self, nth: usize, is_counted: fn(&Component) -> bool) -> usize {
        let mut counted = (0..self.components.len()).filter(|&at| is_counted(&self.components[at]));
        counted.nth(nth).expect("a position in the models")
    }

    /// The point that the models state.
    pub fn start(&self) -> Vec<f64> {
        let values = self.free.iter().map(|free| self.slots[free.slot].start());
        values.chain(self.scaled.map(|_| 1.0)).collect()
    }

    /// The positions of the parameters that a fit varies.
    pub fn varied(&self) -> Vec<usize> {
        (0..self.free.len()).filter(|&position| self.free[position].is_used).collect()
    }

    /// Those of them that are not held.
    pub fn moving(&self) -> Vec<usize> {
        self.varied().into_iter().filter(|&position| !self.free[position].is_held).collect()
    }

    /// Whether a position is that of an amplitude, or of the norm of the scaled source.
    pub fn is_amplitude(&self, position: usize) -> bool {
        self.free.get(position).is_none_or(|free| free.kind == Kind::Amplitude)
    }

    /// Whether a component has amplitudes, all of which are 0 at a point.
    pub fn is_absent(&self, component: usize, point: &[f64]) -> bool {
        let slots = self.models.parameter_range(component, Part::Spectral);
        let mut amplitudes = slots.filter(|&slot| self.slots[slot].is_linear()).peekable();
        let value =
            |slot: usize| self.positions[slot].map_or(self.slots[slot].value(), |at| point[at]);
        amplitudes.peek().is_some() && amplitudes.all(|slot| value(slot) == 0.0)
    }

    pub fn parameter(&self, position: usize) -> &'a Parameter {
        self.slots[self.free[position].slot]
    }

    /// The name of a slot within its component: its path, where several have the same name.
    pub fn name_of(&self, component: usize, slot: usize) -> String {
        let first = self.models.parameter_range(component, Part::Spectral).start;
        self.components[component].parameter_names().swap_remove(slot - first)
    }

    pub fn name(&self, position: usize) -> String {
        self.name_of(self.free[position].component, self.free[position].slot)
    }

    /// The position of a free parameter. Without a component its name has to be the only one.
    pub fn find(&self, (component, name): (Option<&str>, &str)) -> Result<usize> {
        let names = self.components.iter().map(|component| component.name());
        let component = match component {
            None => None,
            Some(wanted) => Some(match crate::files::table::find_name(names, wanted) {
                Some(found) => found,
                None => self.source_component(self.models.source_index(Some(wanted))?),
            }),
        };

        let listed = self.models.parameters();
        let is_meant = |&slot: &usize| {
            let owner = listed[slot].component;
            component.is_none_or(|component| component == owner)
                && (self.slots[slot].name().eq_ignore_ascii_case(name)
                    || self.name_of(owner, slot).eq_ignore_ascii_case(name))
        };
        let slots: Vec<usize> = (0..self.slots.len()).filter(is_meant).collect();
        let mut positions: Vec<usize> = slots.iter().filter_map(|&at| self.positions[at]).collect();
        positions.sort_unstable();
        positions.dedup();

        let choices = |positions: &[usize]| {
            let full_name = |&position: &usize| {
                let owner = self.components[self.free[position].component].name();
                format!("{owner}.{}", self.name(position))
            };
            positions.iter().map(full_name).collect::<Vec<_>>().join(", ")
        };
        let error = match positions[..] {
            [position] if self.free[position].is_used => return Ok(position),
            [_] => error!(Argument, "no dataset depends on {name}")
                .with_remedy(format!("choose one of {}", choices(&self.varied()))),
            [] if slots.is_empty() => error!(Argument, "it has no parameter {name}")
                .with_remedy(format!("choose one of {}", choices(&self.varied()))),
            [] => error!(Argument, "{name} is frozen").with_remedy("free it to scan it"),
            _ => error!(Argument, "several parameters are called {name}")
                .with_remedy(format!("choose one of {}", choices(&positions))),
        };
        Err(self.models.located(error))
    }

    /// Names a component as the place of an error.
    pub fn in_component(&self, component: usize, error: Error) -> Error {
        let name = self.components[component].name();
        self.models.located(error.at(format_args!("component {name}")))
    }

    /// Names a free parameter as the place of an error.
    pub fn located(&self, position: usize, error: Error) -> Error {
        let error = error.at(format_args!("parameter {}", self.name(position)));
        self.in_component(self.free[position].component, error)
    }

    /// A warning for each component with free parameters that no dataset depends on.
    pub fn unused(&self) -> Warnings {
        let unused: Vec<usize> =
            (0..self.free.len()).filter(|&at| !self.free[at].is_used).collect();
        let warning = |positions: &[usize]| {
            let names: Vec<String> = positions.iter().map(|&at| self.name(at)).collect();
            let doubt = error!(
                Mismatch,
                "no dataset depends on {}, so the fit holds {}",
                names.join(", "),
                if names.len() == 1 { "it" } else { "them" }
            )
            .with_remedy("set 'frozen: true'");
            self.in_component(self.free[positions[0]].component, doubt)
        };
        unused
            .chunk_by(|&a, &b| self.free[a].component == self.free[b].component)
            .map(warning)
            .collect()
    }

    pub fn require_start_within_bounds(&self) -> Result<()> {
        for position in self.varied() {
            let (value, (min, max)) =
                (self.parameter(position).value(), self.free[position].bounds);
            if !(min..=max).contains(&value) {
                let error = error!(
                    Argument,
                    "its value {value:e} is not between its min and max, or its prior's"
                )
                .with_remedy("change the value or the bounds");
                return Err(self.located(position, error));
            }
        }
        Ok(())
    }

    /// The models with the values of a point.
    pub fn models_at(&self, point: &[f64]) -> Result<Models> {
        self.models.map_parameters(|slot, parameter| match self.positions[slot] {
            Some(position) => parameter.with_value(point[position]),
            None => parameter,
        })
    }

    /// What the priors add to the statistic, for a value in each slot.
    pub fn prior_stat(&self, values: &[f64]) -> f64 {
        let stat = |&slot: &usize| Some(self.slots[slot].prior()?.stat(values[slot]));
        self.with_prior.iter().filter_map(stat).sum()
    }

    /// A Gaussian prior on a fitted parameter is one more measurement.
    pub fn prior_goodness(&self, point: &[f64]) -> super::Goodness {
        let mut goodness = super::Goodness::default();
        for position in self.varied() {
            if let Some((mu, sigma)) =
                self.parameter(position).prior().and_then(|it| it.as_gaussian())
            {
                goodness.add_chi2(((point[position] - mu) / sigma).powi(2));
            }
        }
        goodness
    }

    pub fn add_prior_derivatives(&self, point: &[f64], local: &mut Local) {
        for &slot in &self.with_prior {
            if let Some((position, prior)) = self.positions[slot].zip(self.slots[slot].prior()) {
                let (slope, curvature) = prior.derivatives(point[position]);
                local.gradient[position] += slope;
                local.gauss[[position, position]] += curvature.max(0.0);
                local.bend[[position, position]] += curvature.min(0.0);
            }
        }
    }
}
