//! A cube's statistic and its derivatives during a fit.

use super::cells::Cells;
use super::entries::Entries;
use super::off_scale::OffScale;
use super::on_off::{Couplings, Derivatives};
use super::part::{Column, Part};
use crate::analysis::fit::{Evaluation, Likelihood, Local, Selection, Setup};
use crate::data::cube::CubeDataset;
use crate::data::cube::predict::{BackgroundComponent, Component, Source, Widened, not_finite};
use crate::model::{BackgroundModel, SkyModel, Systematic};
use crate::{Result, Warning};
use rayon::prelude::*;

/// The pixels around a negative source that are watched with it, so that it can move.
const WATCH_MARGIN: usize = 8;

pub(crate) struct CubeLikelihood<'a> {
    cells: Cells<'a>,
    entries: Entries,
    /// The pixels where a component has been negative, so that empty cells need a look too.
    is_watched: Vec<bool>,
    parts: Vec<Part<'a>>,
    /// The part that is the cube's own background.
    background: Option<usize>,
    off_scale: Option<OffScale>,
    /// At each entry.
    predicted: Vec<f64>,
}

impl<'a> CubeLikelihood<'a> {
    pub fn new(cube: &'a CubeDataset, setup: &mut Setup<'a>, selection: Selection) -> Result<Self> {
        let cells = Cells::new(cube, selection);
        let is_measured = cube.background().is_on_off() && !cells.rows.is_empty();
        let off_factor = is_measured
            .then(|| setup.background(None, cube.energy_axis(), || cube.tilt_levers()))
            .flatten();
        let is_watched = vec![off_factor.is_some(); cube.n_pixels()];
        let mut entries = Entries::new(&cells, &is_watched);
        let mut likelihood = Self {
            off_scale: off_factor.and_then(|series| OffScale::new(series, &cells, &mut entries)),
            cells,
            entries,
            is_watched,
            parts: Vec::new(),
            background: None,
            predicted: Vec::new(),
        };
        if !likelihood.cells.rows.is_empty() {
            likelihood.add_sources(setup)?;
            likelihood.add_backgrounds(setup)?;
            likelihood.check_explained()?;
        }
        Ok(likelihood)
    }

    fn add_sources(&mut self, setup: &mut Setup<'a>) -> Result<()> {
        let (cube, cells, entries) = (self.cells.cube, &self.cells, &self.entries);
        let width = setup.models().calibration(cube.name()).factor(Systematic::PsfScale);
        let free_width = setup.free(Systematic::PsfScale);
        let is_widened = |model: &SkyModel| {
            (width != 1.0 || free_width.is_some())
                && cube.psf().is_some()
                && Systematic::PsfScale.reaches(model.apply_irf())
        };
        let component = |model: &'a SkyModel| -> Result<(Vec<f64>, Box<dyn Component + 'a>)> {
            if is_widened(model) {
                return Widened::new(cube, model, width, free_width)
                    .map(|it| (it.values(), Box::new(it) as _));
            }
            Source::new(cube, model, None).map(|it| (it.values().to_vec(), Box::new(it) as _))
        };
        let sources = setup.models().sources().par_iter().enumerate();
        let parts: Vec<_> = sources
            .filter(|(_, model)| model.applies_to(cube.name()))
            .map(|(index, model)| {
                let part = component(model).and_then(|(values, source)| {
                    Part::new(source, &values, cells, entries).ok_or_else(not_finite)
                });
                (index, model, part)
            })
            .collect();

        for (index, model, part) in parts {
            let located = |error| cube.in_component(model.name(), error);
            let mut part = part.map_err(located)?;
            let Some(energy_true) = cube.energy_true_axis().filter(|_| part.total != 0.0) else {
                setup.warn(cube.off_the_map(model));
                continue;
            };
            let series =
                setup.flux(index, energy_true, cube.gti(), || cube.shape_indices(model))?;
            part.attach(series, Some(setup.source_shape(index, is_widened(model))), setup);
            self.parts.push(part);
        }
        Ok(())
    }

    fn add_backgrounds(&mut self, setup: &mut Setup<'a>) -> Result<()> {
        let cube = self.cells.cube;
        let scaling = cube.background_model(setup.models());
        for (index, model) in setup.models().backgrounds().iter().enumerate() {
            let is_scaling = scaling.is_some_and(|scaling| std::ptr::eq(scaling, model));
            if !(is_scaling || model.template().is_some() && model.applies_to(cube.name())) {
                continue;
            }
            let mut part = self.background_part(Some(model))?;
            if part.total == 0.0 {
                let doubt = error!(Missing, "it scales no counts within the masks")
                    .with_remedy("remove it");
                setup.warn(cube.in_component(model.name(), doubt).into());
                continue;
            }
            let axis = cube.energy_axis();
            let series =
                is_scaling.then(|| setup.background(Some(index), axis, || cube.tilt_levers()));
            let series = series.flatten().unwrap_or_else(|| setup.template(index, axis));
            part.attach(series, Some(setup.background_shape(index)), setup);
            self.background = if is_scaling { Some(self.parts.len()) } else { self.background };
            self.parts.push(part);
        }
        if scaling.is_none() && !cube.background().is_on_off() {
            let mut part = self.background_part(None)?;
            if let Some(series) = setup.background(None, cube.energy_axis(), || cube.tilt_levers())
            {
                part.attach(series, None, setup);
            }
            self.parts.push(part);
        }
        Ok(())
    }

    fn background_part(&self, model: Option<&'a BackgroundModel>) -> Result<Part<'a>> {
        let cube = self.cells.cube;
        let part = BackgroundComponent::new(cube, model).and_then(|background| {
            let values = background.values();
            Part::new(Box::new(background), &values, &self.cells, &self.entries)
                .ok_or_else(not_finite)
        });
        part.map_err(|error| cube.in_component(model.map_or("", BackgroundModel::name), error))
    }

    /// Refuses counts that no component reaches. The parts still have flat spectra here.
    fn check_explained(&mut self) -> Result<()> {
        self.add_up();
        let is_unexplained =
            |&entry: &usize| self.predicted[entry] == 0.0 && self.entries.needs_prediction(entry);
        let unexplained: Vec<usize> = (0..self.entries.len()).filter(is_unexplained).collect();
        unexplained.first().map_or(Ok(()), |&entry| {
            let row = &self.cells.rows[self.entries.rows[entry] as usize];
            Err(self.cells.unexplained(unexplained.len(), row, self.entries.pixel_of(entry)))
        })
    }

    fn add_up(&mut self) {
        self.predicted.clear();
        self.predicted.resize(self.entries.len(), 0.0);
        for part in &self.parts {
            let mut counts = &part.counts[..];
            for run in &part.reach.runs {
                self.predicted[run.clone()].iter_mut().zip(counts).for_each(|(sum, n)| *sum += n);
                counts = &counts[run.len()..];
            }
        }
    }

    fn update_parts(&mut self, at: &Evaluation) -> Option<()> {
        let (cells, entries) = (&self.cells, &self.entries);
        self.parts.par_iter_mut().try_for_each(|part| part.update(at, cells, entries))
    }

    /// Makes entries of the empty cells under negative parts. True if there were new ones.
    fn watch_negative_parts(&mut self) -> bool {
        let geom = self.cells.cube.geom();
        let mut is_new = false;
        for window in
            self.parts.iter().filter(|part| part.is_negative()).map(|part| &part.reach.window)
        {
            if window.runs(geom).any(|run| self.is_watched[run.in_image].contains(&false)) {
                let around = window.grown(WATCH_MARGIN).on(geom, 0);
                let runs = window.runs(geom).chain(around.runs(geom));
                runs.for_each(|run| self.is_watched[run.in_image].fill(true));
                is_new = true;
            }
        }
        if is_new {
            self.entries = Entries::new(&self.cells, &self.is_watched);
            self.parts.iter_mut().for_each(Part::forget);
        }
        is_new
    }

    fn stat_at(&mut self, at: &Evaluation) -> Option<f64> {
        self.update_parts(at)?;
        if self.background.is_some_and(|index| self.parts[index].is_negative()) {
            return None;
        }
        if self.watch_negative_parts() {
            self.update_parts(at)?;
        }
        self.add_up();
        if let Some(off_scale) = &mut self.off_scale {
            off_scale.update(at, &mut self.entries)?;
        }
        let total: f64 = self.parts.iter().map(|part| part.total).sum();
        Some(2.0 * total + self.entries.stat(&self.predicted)).filter(|stat| stat.is_finite())
    }

    /// The terms `Σ S″ ∂μ ∂μ` between one part's columns and those of itself and the parts before it.
    fn gauss_terms(
        &self,
        columns: &[Vec<Column>],
        index: usize,
        curvatures: &[f64],
    ) -> Vec<([usize; 2], f64)> {
        let mut terms = Vec::new();
        for other in (0..=index).filter(|&other| !columns[other].is_empty()) {
            let shared = self.parts[index].reach.shared_with(&self.parts[other].reach);
            let pairs =
                columns[index].iter().flat_map(|a| columns[other].iter().map(move |b| (a, b)));
            for (first, second) in pairs.filter(|_| !shared.is_empty()) {
                let of_run =
                    |(entries, [start, other_start]): &(std::ops::Range<usize>, [usize; 2])| {
                        let rates = first.rates[*start..].iter().zip(&second.rates[*other_start..]);
                        rates
                            .zip(&curvatures[entries.clone()])
                            .map(|((a, b), c)| a * b * c)
                            .sum::<f64>()
                    };
                let value = shared.iter().map(of_run).sum();
                terms.push(([first.position, second.position], value));
                terms
                    .extend((other != index).then_some(([second.position, first.position], value)));
            }
        }
        terms
    }

    /// Adds the terms of the pools' backgrounds, which follow the prediction.
    fn add_pools(&self, columns: &[Vec<Column>], couplings: &Couplings, local: &mut Local) {
        let mut coupled = Vec::new();
        for (part, columns) in self.parts.iter().zip(columns) {
            let of = |column: &Column| couplings.of(part.reach.entries(), &column.rates);
            coupled.extend(columns.iter().map(|column| (column.position, of(column))));
        }
        for (row, first) in &coupled {
            for (column, second) in &coupled {
                local.gauss[[*row, *column]] += couplings.between(first, second);
            }
        }
    }
}

impl Likelihood for CubeLikelihood<'_> {
    fn stat(&mut self, at: &Evaluation) -> f64 {
        self.stat_at(at).unwrap_or(f64::INFINITY)
    }

    fn add_derivatives(&mut self, at: &Evaluation, local: &mut Local) -> Option<()> {
        let Derivatives { slopes, curvatures, couplings } =
            self.entries.derivatives(&self.predicted);
        let cells = &self.cells;
        let columns: Vec<Vec<Column>> =
            self.parts.par_iter_mut().map(|part| part.columns(at, cells)).collect::<Option<_>>()?;

        for (part, columns) in self.parts.iter().zip(&columns) {
            for Column { position, rates, total } in columns {
                let at_entries =
                    part.reach.entries().zip(rates).map(|(entry, rate)| slopes[entry] * rate);
                local.gradient[*position] += 2.0 * total + at_entries.sum::<f64>();
            }
        }
        let moving = (0..columns.len()).into_par_iter().filter(|&index| !columns[index].is_empty());
        let terms: Vec<_> =
            moving.flat_map_iter(|index| self.gauss_terms(&columns, index, &curvatures)).collect();
        terms.into_iter().for_each(|(positions, value)| local.gauss[positions] += value);
        if let Some(off_scale) = &self.off_scale {
            let of_parts = self.parts.iter().zip(&columns);
            let all = of_parts.flat_map(|(part, own)| own.iter().map(move |column| (part, column)));
            off_scale.add_derivatives(at, (&self.entries, &self.predicted), &couplings, all, local);
        }
        if !couplings.is_empty() {
            self.add_pools(&columns, &couplings, local);
        }

        if at.wants_bend() {
            let moving =
                self.parts.par_iter_mut().zip(&columns).filter(|(_, columns)| !columns.is_empty());
            let bends =
                moving.map(|(part, _)| Some((part.series?, part.bend(at, cells, &slopes)?)));
            for (series, bend) in bends.collect::<Option<Vec<_>>>()? {
                at.series(series).add_bend(&bend.weights, local);
                bend.terms
                    .into_iter()
                    .for_each(|(positions, value)| local.bend[positions] += value);
            }
        }
        local.gradient.iter().all(|slope| slope.is_finite()).then_some(())
    }

    fn settle(&mut self, at: &Evaluation) -> Result<bool> {
        let changes = self.parts.par_iter_mut().map(|part| part.settle(at));
        let changes = changes
            .collect::<Result<Vec<bool>>>()
            .map_err(|error| self.cells.cube.located(error))?;
        Ok(changes.contains(&true))
    }

    fn n_bins(&self) -> usize {
        self.cells.len()
    }

    fn energy_bounds_tev(&self) -> Option<(f64, f64)> {
        self.cells.energy_bounds_tev()
    }

    fn doubt(&self) -> Option<Warning> {
        let n_negative = self.predicted.iter().filter(|&&counts| counts < 0.0).count();
        (n_negative > 0 && !self.cells.cube.background().is_on_off()).then(|| {
            let doubt = error!(
                Convergence,
                "the best fit predicts negative counts in {n_negative} empty \
                 bins, which are taken as 0"
            )
            .with_remedy("bound the amplitudes at 0, or estimate an upper limit");
            self.cells.cube.located(doubt).into()
        })
    }
}
