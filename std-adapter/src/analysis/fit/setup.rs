//! What a dataset asks of the models before a fit, and what it is given at each point.

use super::Input;
use super::adjustment::{Adjustment, Effect, Knob};
use super::parameters::{Kind, ParameterSet};
use super::series::{FreeInput, Order, Recipe, Sampling, Series, SeriesId, Variation};
use crate::base::unit::Unit;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::model::{Calibration, Models, Parameter, ParametricModel, Part, Systematic};
use crate::{Result, Warning, Warnings};
use std::borrow::Cow;

/// Hands the models to the datasets, and so learns which parameters they depend on.
pub(crate) struct Setup<'a> {
    set: ParameterSet<'a>,
    series: Vec<Series<'a>>,
    warnings: Warnings,
    /// For the dataset that is asking: the component and the slot of each systematic in use, and
    /// the errors that it has beyond those.
    systematics: [Option<(usize, usize)>; Systematic::FITTED.len()],
    shift: Calibration,
}

/// The parameters of a spatial model, and perhaps after them the width of the PSF.
#[derive(Clone, Debug)]
pub(crate) struct Shape {
    slots: Vec<usize>,
    positions: Vec<Option<usize>>,
}

impl Shape {
    /// Where each of them is in a point; `None` if it is frozen. Linked ones share a position.
    pub fn positions(&self) -> &[Option<usize>] {
        &self.positions
    }
}

impl<'a> Setup<'a> {
    /// With `scaled`, that source keeps its parameters, and its norm is the last entry of a point.
    pub fn of(models: &'a Models, scaled: Option<usize>) -> Self {
        Self {
            set: ParameterSet::new(models, scaled),
            series: Vec::new(),
            warnings: Warnings::new(),
            systematics: Default::default(),
            shift: Calibration::default(),
        }
    }

    /// As [`of`](Self::of), with a background model of its own for each cube that is to get one.
    pub fn for_inputs(
        inputs: impl Iterator<Item = Input<'a>>,
        models: &'a Models,
        scaled: Option<usize>,
    ) -> Result<Self> {
        let cubes = inputs.filter_map(|input| input.as_cube());
        let known = cubes.filter(|cube| !cube.background().is_on_off()).map(|cube| cube.name());
        let (models, doubt) = models.for_cubes(&known.collect::<Vec<_>>())?;
        Ok(Self { warnings: doubt.into_iter().collect(), ..Self::of(models, scaled) })
    }

    /// Turns to the dataset of this name. What is handed out from now on has its systematic errors.
    pub fn begin(&mut self, dataset: &str, shift: Calibration) {
        self.systematics = Systematic::FITTED.map(|it| self.set.models.slot_of(it, dataset));
        self.shift = shift;
    }

    /// The parameter of a systematic of the present dataset, if a fit varies it.
    pub fn free(&self, systematic: Systematic) -> Option<&'a Parameter> {
        let (_, slot) = self.systematics[systematic as usize]?;
        self.set.positions[slot].map(|_| self.set.slots[slot])
    }

    /// The parameters, the models before they are first evaluated, and what was doubtful.
    pub(super) fn finish(self) -> (ParameterSet<'a>, Evaluation<'a>, Warnings) {
        let Self { set, series, warnings, .. } = self;
        let values = set.slots.iter().map(|parameter| parameter.value()).collect();
        let evaluation = Evaluation { point: set.start(), values, series, order: Order::Nothing };
        (set, evaluation, warnings)
    }

    pub fn models(&self) -> &'a Models {
        self.set.models
    }

    /// The integral of a source's spectral part over each true bin, times the mean of its temporal
    /// part over the good times. An energy scale asks for the [`Effect::Signal`]'s indices.
    pub fn flux(
        &mut self,
        source: usize,
        axis: &'a EnergyAxis,
        gti: Option<&'a Gti>,
        shape_indices: impl FnOnce() -> Vec<f64>,
    ) -> Result<SeriesId> {
        let spectrum = Cow::Borrowed(self.models().sources()[source].spectral());
        let sampling = Sampling::Bins { edges: axis.edges_tev(), needed: 0..axis.nbin() };
        let times = Cow::Borrowed(gti.map_or(&[][..], std::slice::from_ref));
        self.source_series(source, spectrum, sampling, times, shape_indices)
    }

    /// A source's flux from the whole sky, during one set of times or one for each sample.
    pub(super) fn total_flux(
        &mut self,
        source: usize,
        sampling: Sampling<'a>,
        times: Cow<'a, [Gti]>,
    ) -> Result<SeriesId> {
        let spectrum = self.models().sources()[source].total_spectrum();
        let spectrum = spectrum.map_err(|error| self.models().located(error))?;
        self.source_series(source, Cow::Owned(spectrum), sampling, times, Vec::new)
    }

    /// The norm of one of the models' templates of counts, at the log centre of each bin.
    pub fn template(&mut self, background: usize, axis: &EnergyAxis) -> SeriesId {
        self.norm(self.set.background_component(background), Some(background), axis, None)
    }

    /// The factor on the dataset's own background at the log centre of each bin, from one of the
    /// models' backgrounds and the systematic errors. `None` if there is neither.
    pub fn background(
        &mut self,
        background: Option<usize>,
        axis: &EnergyAxis,
        tilt_levers: impl FnOnce() -> Vec<f64>,
    ) -> Option<SeriesId> {
        let systematics = [Systematic::BackgroundScale, Systematic::BackgroundTilt];
        let instrument = systematics.iter().find_map(|&it| Some(self.systematics[it as usize]?.0));
        let component = background.map(|at| self.set.background_component(at)).or(instrument)?;
        let adjustment =
            self.adjustment(systematics, |_| true, || Effect::Background(tilt_levers()));
        Some(self.norm(component, background, axis, adjustment))
    }

    fn norm(
        &mut self,
        component: usize,
        background: Option<usize>,
        axis: &EnergyAxis,
        adjustment: Option<Adjustment>,
    ) -> SeriesId {
        let centers = axis.bins().map(|(low, high)| (low.tev() * high.tev()).sqrt());
        let model = background.map(|at| &self.models().backgrounds()[at]);
        self.add(Recipe {
            component,
            spectrum: model.map(|model| Cow::Borrowed(model.spectral())),
            sampling: Sampling::Points(centers.collect()),
            adjustment,
            variation: None,
            is_scaled: false,
        })
    }

    /// With `is_widened`, the PSF's width follows the source's own parameters, if it is free.
    pub fn source_shape(&mut self, source: usize, is_widened: bool) -> Shape {
        let is_listed = is_widened && self.free(Systematic::PsfScale).is_some();
        let width = self.systematics[Systematic::PsfScale as usize].filter(|_| is_listed);
        self.shape(self.set.source_component(source), width.map(|(_, slot)| slot))
    }

    pub fn background_shape(&mut self, background: usize) -> Shape {
        self.shape(self.set.background_component(background), None)
    }

    /// Gives a change of a parameter, in its unit, that alters the prediction markedly. No step of
    /// the fit is longer than the largest that a dataset gives.
    pub fn set_scale(&mut self, position: usize, size: f64) {
        if size > 0.0 && size.is_finite() {
            let scale = &mut self.set.free[position].scale;
            *scale = Some(scale.map_or(size, |known| known.max(size)));
        }
    }

    pub fn warn(&mut self, warning: Warning) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// `None` where these two systematics leave the present dataset as it is.
    fn adjustment(
        &self,
        systematics: [Systematic; 2],
        is_felt: impl Fn(Systematic) -> bool,
        effect: impl FnOnce() -> Effect,
    ) -> Option<Adjustment> {
        let knob = |systematic: Systematic| {
            let slot = self.systematics[systematic as usize].map(|(_, slot)| slot);
            let unit = slot.map_or(1.0, |slot| self.set.slots[slot].factor());
            let knob = Knob { slot, unit, base: self.shift.factor(systematic) };
            if is_felt(systematic) { knob } else { Knob::IDLE }
        };
        let knobs = systematics.map(knob);
        (knobs != [Knob::IDLE; 2]).then(|| Adjustment { knobs, effect: effect() })
    }

    fn shape(&mut self, component: usize, width: Option<usize>) -> Shape {
        let spatial = self.models().parameter_range(component, Part::Spatial);
        let slots: Vec<usize> = spatial.chain(width).collect();
        let positions: Vec<_> = slots.iter().map(|&slot| self.set.positions[slot]).collect();
        for &position in positions.iter().flatten() {
            self.set.free[position].is_used = true;
        }
        Shape { slots, positions }
    }

    fn source_series(
        &mut self,
        source: usize,
        spectrum: Cow<'a, ParametricModel>,
        sampling: Sampling<'a>,
        times: Cow<'a, [Gti]>,
        shape_indices: impl FnOnce() -> Vec<f64>,
    ) -> Result<SeriesId> {
        let component = self.set.source_component(source);
        let temporal = self.models().sources()[source].temporal();
        let temporal = temporal.map_err(|error| self.models().located(error))?;
        let variation =
            temporal.filter(|model| !model.is_constant()).map(|model| Variation { model, times });
        if let Some(Variation { model, times }) = &variation {
            if times.is_empty() || times.iter().any(|gti| gti.seconds().is_empty()) {
                let name = self.set.components[component].name();
                return Err(error!(
                    Missing,
                    "it has no good time intervals, which the temporal model of {name} needs"
                )
                .with_remedy("add a GTI extension to its file, or remove the temporal model"));
            }
            let checked = times.iter().try_for_each(|gti| model.check_over(gti));
            checked.map_err(|error| self.set.in_component(component, error))?;
            self.scale_dates(component, times);
        }

        let is_scaled = self.set.scaled == Some(source);
        let responses = self.models().sources()[source].apply_irf();
        let systematics = [Systematic::EnergyScale, Systematic::AreaScale];
        let adjustment = self.adjustment(
            systematics,
            |it| it.reaches(responses),
            || Effect::Signal(shape_indices()),
        );
        let spectrum = Some(spectrum);
        let recipe = Recipe { component, spectrum, sampling, adjustment, variation, is_scaled };
        Ok(self.share(&recipe).unwrap_or_else(|| self.add(recipe)))
    }

    /// A date's value says nothing of how far it may be moved, so the observations' length does.
    fn scale_dates(&mut self, component: usize, times: &[Gti]) {
        let bounds = times.iter().filter_map(Gti::bounds);
        let Some((start, stop)) = bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) else {
            return;
        };
        for slot in self.models().parameter_range(component, Part::Temporal) {
            let parameter = self.set.slots[slot];
            let per_second = Unit::known("s").factor_to(parameter.unit());
            if let (Some(position), "t_ref", Ok(per_second)) =
                (self.set.positions[slot], parameter.name(), per_second)
            {
                self.set_scale(position, (stop - start).seconds() * per_second);
            }
        }
    }

    /// The series of a steady source on the same axis, widened to the bins that both need.
    fn share(&mut self, wanted: &Recipe) -> Option<SeriesId> {
        let (Sampling::Bins { edges, needed }, None) = (&wanted.sampling, &wanted.variation) else {
            return None;
        };
        let is_total = |recipe: &Recipe| matches!(recipe.spectrum, Some(Cow::Owned(_)));
        for (index, series) in self.series.iter_mut().enumerate() {
            let recipe = &mut series.recipe;
            if recipe.component == wanted.component
                && is_total(recipe) == is_total(wanted)
                && recipe.adjustment == wanted.adjustment
                && let Sampling::Bins { edges: known_edges, needed: known } = &mut recipe.sampling
                && known_edges == edges
            {
                *known = known.start.min(needed.start)..known.end.max(needed.end);
                return Some(SeriesId(index));
            }
        }
        None
    }

    fn add(&mut self, recipe: Recipe<'a>) -> SeriesId {
        let slots_of = |part| self.set.models.parameter_range(recipe.component, part);
        let temporal = if recipe.variation.is_some() { slots_of(Part::Temporal) } else { 0..0 };
        let spectral = if recipe.spectrum.is_some() { slots_of(Part::Spectral) } else { 0..0 };
        let knobs = recipe.adjustment.iter().flat_map(|it| it.knobs).map(|knob| knob.slot);

        let (mut inputs, mut free) = (Vec::new(), Vec::new());
        for (input, slot) in spectral.map(Some).chain(knobs).chain(temporal.map(Some)).enumerate() {
            inputs.push(slot.map_or(0.0, |slot| self.set.slots[slot].value()));
            if let Some(position) = slot.and_then(|slot| self.set.positions[slot]) {
                let parameter = &mut self.set.free[position];
                parameter.is_used = true;
                let is_linear = parameter.kind == Kind::Amplitude;
                let typical_change = parameter.typical_change;
                free.push(FreeInput { input, position, is_linear, typical_change });
            }
        }
        if recipe.is_scaled {
            let (input, position) = (inputs.len(), self.set.free.len());
            free.push(FreeInput { input, position, is_linear: true, typical_change: 1.0 });
            inputs.push(1.0);
        }

        self.series.push(Series::new(recipe, inputs, free));
        SeriesId(self.series.len() - 1)
    }
}

/// The models at one point.
pub(crate) struct Evaluation<'a> {
    point: Vec<f64>,
    /// The value of every parameter, frozen or not.
    values: Vec<f64>,
    series: Vec<Series<'a>>,
    order: Order,
}

impl<'a> Evaluation<'a> {
    /// The free parameters, each in its unit.
    pub fn point(&self) -> &[f64] {
        &self.point
    }

    /// All parameters of a spatial model, in its order.
    pub fn shape_values(&self, shape: &Shape) -> Vec<f64> {
        shape.slots.iter().map(|&slot| self.values[slot]).collect()
    }

    pub fn series(&self, id: SeriesId) -> &Series<'a> {
        &self.series[id.0]
    }

    /// Whether the second derivatives of the prediction are wanted.
    pub fn wants_bend(&self) -> bool {
        self.order == Order::Bends
    }

    pub(super) fn values(&self) -> &[f64] {
        &self.values
    }

    /// Moves to the values that the models state.
    pub(super) fn start(&mut self, set: &ParameterSet) -> Result<()> {
        self.update(set, &set.start(), Order::Values).map_err(|component| {
            let error = error!(Argument, "it predicts no finite counts")
                .with_remedy("check its values and units");
            set.in_component(component, error)
        })
    }

    /// Moves to a point. Fails with a component that has no finite flux there.
    pub(super) fn update(
        &mut self,
        set: &ParameterSet,
        point: &[f64],
        order: Order,
    ) -> std::result::Result<(), usize> {
        self.point.copy_from_slice(point);
        for (value, position) in self.values.iter_mut().zip(&set.positions) {
            *value = position.map_or(*value, |position| point[position]);
        }
        self.order = order;
        for series in &mut self.series {
            if !series.update(point, order) {
                return Err(series.recipe.component);
            }
        }
        Ok(())
    }
}
