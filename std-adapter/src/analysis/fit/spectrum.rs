//! Counts spectra as a dataset of the engine.

mod off_scale;

pub(crate) use off_scale::OffCoupling;

use super::band::least_stat;
use super::matrix::dot;
use super::series::{Sampling, SeriesId};
use super::{Band, Data, Evaluation, Folded, Goodness, Likelihood, Local, Selection, Setup};
use crate::Result;
use crate::analysis::stats::{KnownBackground, OnOff};
use crate::base::instant::Time;
use crate::core::flux::Counts;
use crate::core::stats::Curve;
use crate::core::stats::OffSum;
use crate::data::dataset::{Background, SpectrumDataset};
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::model::{Calibration, Models};
use off_scale::OffScale;
use std::borrow::Cow;
use std::ops::Range;

/// A spectrum's selected safe bins, each on its own or all summed into one group.
pub(super) struct Groups {
    bins: Vec<usize>,
    is_summed: bool,
}

impl Groups {
    pub fn new(dataset: &SpectrumDataset, selection: Selection) -> Self {
        let bins = selection.bins(dataset.energy_axis()).filter(|&bin| dataset.mask_safe()[bin]);
        Self { bins: bins.collect(), is_summed: selection.is_summed }
    }

    pub fn iter(&self) -> std::slice::Chunks<'_, usize> {
        self.bins.chunks(if self.is_summed { self.bins.len().max(1) } else { 1 })
    }

    /// From a value for each of the dataset's bins to one for each group.
    pub fn gather(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        self.iter().map(|bins| sum(values, bins))
    }

    /// The counts with the systematic errors of `alpha`. Those of a known background are predicted.
    pub fn counts(
        &self,
        dataset: &SpectrumDataset,
        calibration: Calibration,
    ) -> Result<Vec<Counts>> {
        let calibration = calibration.of_background();
        if !calibration.is_nominal() && matches!(dataset.background(), Background::OnOff { .. }) {
            return self.counts(&dataset.with_calibration(calibration)?, Calibration::default());
        }
        let n_on = dataset.counts();
        let of_group = |bins: &[usize]| -> crate::core::Result<Counts> {
            Ok(match dataset.background() {
                Background::OnOff { n_off, alpha, .. } => {
                    let of_bin = |&bin: &usize| {
                        OffSum::with_acceptance(n_off[bin], alpha[bin], dataset.acceptance()[bin])
                    };
                    let off: OffSum = bins.iter().map(of_bin).sum();
                    // A bin alone keeps its alpha, to the last digit.
                    let alpha = off.alpha().filter(|_| bins.len() > 1).unwrap_or(alpha[bins[0]]);
                    OnOff::new(sum(n_on, bins), off.n_off, alpha)?.into()
                }
                Background::Known { counts, .. } => {
                    KnownBackground::new(sum(n_on, bins), sum(counts, bins))?.into()
                }
            })
        };
        Ok(self.iter().map(of_group).collect::<crate::core::Result<_>>()?)
    }
}

fn sum(values: &[f64], bins: &[usize]) -> f64 {
    bins.iter().map(|&bin| values[bin]).sum()
}

/// The counts in each group for a unit of each sample of a series: a row for each sample that
/// reaches any.
struct Response {
    samples: Range<usize>,
    n_groups: usize,
    matrix: Vec<f64>,
}

impl Response {
    /// `row` appends a sample's counts in each group.
    fn new(n_samples: usize, groups: &Groups, row: impl Fn(usize, &mut Vec<f64>)) -> Self {
        let n_groups = groups.iter().len();
        let mut matrix = Vec::with_capacity(n_samples * n_groups);
        (0..n_samples).for_each(|sample| row(sample, &mut matrix));

        // A model need not be finite where the instrument is blind.
        let is_seen = |entry: &f64| *entry != 0.0;
        let (first, last) = (matrix.iter().position(is_seen), matrix.iter().rposition(is_seen));
        let samples = first.zip(last).map_or(0..0, |(a, b)| a / n_groups..b / n_groups + 1);
        matrix.truncate(samples.end * n_groups);
        matrix.drain(..samples.start * n_groups);
        Self { samples, n_groups, matrix }
    }

    /// Exposure times dispersion.
    fn dispersed(dataset: &SpectrumDataset, groups: &Groups) -> Self {
        let (exposure, edisp) = (dataset.exposure_cm2_s(), dataset.edisp());
        Self::new(exposure.len(), groups, |bin, matrix| {
            let chances = &edisp.values()[bin * edisp.n_reco()..][..edisp.n_reco()];
            if groups.is_summed {
                matrix.extend(groups.gather(chances).map(|chance| exposure[bin] * chance));
            } else {
                matrix.extend(groups.bins.iter().map(|&reco| exposure[bin] * chances[reco]));
            }
        })
    }

    /// Exposure alone: a true bin is shared among the reconstructed ones by the widths of overlap.
    fn undispersed(dataset: &SpectrumDataset, groups: &Groups) -> Self {
        let (exposure, reco) = (dataset.exposure_cm2_s(), dataset.energy_axis().edges_tev());
        let edges = dataset.energy_true_axis().edges_tev();
        Self::new(exposure.len(), groups, |bin, matrix| {
            let (low, high) = (edges[bin], edges[bin + 1]);
            let share =
                |pair: &[f64]| (pair[1].min(high) - pair[0].max(low)).max(0.0) / (high - low);
            let shares: Vec<f64> = reco.windows(2).map(share).collect();
            matrix.extend(groups.gather(&shares).map(|share| exposure[bin] * share));
        })
    }

    /// The known background, which a factor in each reconstructed bin scales.
    fn background(counts: &[f64], groups: &Groups) -> Self {
        Self::new(counts.len(), groups, |bin, matrix| {
            let in_group = |bins: &[usize]| if bins.contains(&bin) { counts[bin] } else { 0.0 };
            matrix.extend(groups.iter().map(in_group));
        })
    }

    fn rows(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.samples.clone().zip(self.matrix.chunks_exact(self.n_groups.max(1)))
    }

    fn add_folded(&self, values: &[f64], counts: &mut [f64]) {
        for (sample, row) in self.rows() {
            let value = values[sample];
            counts.iter_mut().zip(row).for_each(|(sum, entry)| *sum += value * entry);
        }
    }

    /// The transpose: from a weight for each group to one for each sample.
    fn unfolded(&self, weights: &[f64], n_samples: usize) -> Vec<f64> {
        let mut unfolded = vec![0.0; n_samples];
        self.rows().for_each(|(sample, row)| unfolded[sample] = dot(row, weights));
        unfolded
    }
}

/// A source's flux or the background's factor, on its way to counts.
struct Term {
    series: SeriesId,
    /// Its place among the responses.
    response: usize,
    /// The position of its source in the models; `None` for the background.
    source: Option<usize>,
}

/// The counts that the models add to a spectrum's own background.
struct Prediction {
    responses: Vec<Response>,
    terms: Vec<Term>,
    /// Takes off the known background where a term stands for it.
    baseline: Vec<f64>,
}

impl Prediction {
    fn new<'a>(
        dataset: &'a SpectrumDataset,
        groups: &Groups,
        setup: &mut Setup<'a>,
    ) -> Result<Self> {
        setup.begin(dataset.name(), Calibration::default());
        let baseline = vec![0.0; groups.iter().len()];
        let mut prediction = Self { responses: Vec::new(), terms: Vec::new(), baseline };
        if !groups.bins.is_empty() {
            prediction.add_sources(dataset, groups, setup)?;
            prediction.add_background(dataset, groups, setup)?;
        }
        Ok(prediction)
    }

    fn add_sources<'a>(
        &mut self,
        dataset: &'a SpectrumDataset,
        groups: &Groups,
        setup: &mut Setup<'a>,
    ) -> Result<()> {
        // The places of the responses without and with dispersion, once a source needs them.
        let mut places = [None; 2];
        let sources = setup.models().sources().iter().enumerate();
        for (source, model) in sources.filter(|(_, model)| model.applies_to(dataset.name())) {
            dataset.check_holds(model)?;
            let is_dispersed = model.apply_irf().edisp();
            let response = *places[usize::from(is_dispersed)].get_or_insert_with(|| {
                let build = if is_dispersed { Response::dispersed } else { Response::undispersed };
                self.responses.push(build(dataset, groups));
                self.responses.len() - 1
            });

            let edges = dataset.energy_true_axis().edges_tev();
            let sampling =
                Sampling::Bins { edges, needed: self.responses[response].samples.clone() };
            let times = Cow::Borrowed(dataset.gti().map_or(&[][..], std::slice::from_ref));
            let series = setup.total_flux(source, sampling, times)?;
            self.terms.push(Term { series, response, source: Some(source) });
        }
        Ok(())
    }

    fn add_background(
        &mut self,
        dataset: &SpectrumDataset,
        groups: &Groups,
        setup: &mut Setup,
    ) -> Result<()> {
        let mut scaling = None;
        for (index, model) in setup.models().backgrounds().iter().enumerate() {
            if model.is_for_each_cube() || !model.applies_to(dataset.name()) {
                continue;
            }
            let name = model.name();
            if model.template().is_some() || model.spatial()?.is_some() {
                return Err(error!(
                    Unsupported,
                    "the background {name} varies over the sky, and a spectrum has no pixels"
                )
                .with_remedy("limit it to the cubes with datasets_names"));
            }
            if let Background::OnOff { .. } = dataset.background() {
                let doubt = error!(
                    Mismatch,
                    "its background comes from off counts, so the model {name} is not used"
                )
                .with_remedy("remove that component");
                setup.warn(doubt.at(super::place(dataset)).into());
                continue;
            }
            scaling = Some(index);
        }

        if let Background::Known { counts, .. } = dataset.background()
            && let Some(series) =
                setup.background(scaling, dataset.energy_axis(), || dataset.tilt_levers())
        {
            self.terms.push(Term { series, response: self.responses.len(), source: None });
            self.responses.push(Response::background(counts, groups));
            self.baseline = groups.gather(counts).map(|counts| -counts).collect();
        }
        Ok(())
    }

    fn add_term(&self, term: &Term, at: &Evaluation, counts: &mut [f64]) {
        self.responses[term.response].add_folded(at.series(term.series).values(), counts);
    }
}

/// The position of each free parameter, with the rate at which it changes each group's signal.
pub(super) type Columns = Vec<(usize, Vec<f64>)>;

pub(super) struct SpectrumLikelihood {
    prediction: Prediction,
    counts: Vec<Counts>,
    off_scale: Option<OffScale>,
    /// Whether a group adds its own statistic: it is in no pool, and its counts can be explained.
    is_used: Vec<bool>,
    bounds_tev: Option<(f64, f64)>,
    least_stat: f64,
    /// The signal in each group, and the statistic's derivatives by it, at the last point.
    signal: Vec<f64>,
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
}

impl SpectrumLikelihood {
    pub fn new<'a>(
        dataset: &'a SpectrumDataset,
        setup: &mut Setup<'a>,
        selection: Selection,
    ) -> Result<Self> {
        let groups = Groups::new(dataset, selection);
        let prediction = Prediction::new(dataset, &groups, setup)?;
        let counts = groups.counts(dataset, setup.models().calibration(dataset.name()))?;
        let is_reached = |group: usize| {
            let mut rows = prediction.responses.iter().flat_map(Response::rows);
            rows.any(|(_, row)| row[group] > 0.0)
        };
        let is_used = |(group, counts): (usize, &Counts)| match counts {
            Counts::Known(_) => counts.profile(0.0).value().is_finite() || is_reached(group),
            _ => true,
        };
        let edges = dataset.energy_axis().edges_tev();
        let bounds = groups.bins.first().zip(groups.bins.last());
        let zeros = vec![0.0; counts.len()];
        Ok(Self {
            is_used: counts.iter().enumerate().map(is_used).collect(),
            bounds_tev: bounds.map(|(&first, &last)| (edges[first], edges[last + 1])),
            least_stat: counts.iter().map(least_stat).sum(),
            signal: zeros.clone(),
            slopes: zeros.clone(),
            curvatures: zeros,
            off_scale: OffScale::new(dataset, &groups, &counts, setup),
            prediction,
            counts,
        })
    }

    /// Leaves a group's statistic to its pool.
    pub fn leave_out(&mut self, group: usize) {
        self.is_used[group] = false;
    }

    pub fn signal(&self, group: usize) -> f64 {
        self.signal[group]
    }

    /// The factor on a group's `alpha`, beyond that which the models state, if a fit varies it.
    pub fn off_factor(&self, group: usize) -> Option<f64> {
        Some(self.off_scale.as_ref()?.factors[group])
    }

    /// Takes the best background of a group from its pool.
    pub fn set_background(&mut self, group: usize, background: f64) {
        if let Some(off_scale) = &mut self.off_scale {
            off_scale.backgrounds[group] = background;
        }
    }

    /// Adds a group with this background to those that share it.
    pub fn couple(
        &self,
        at: &Evaluation,
        columns: &Columns,
        (group, background): (usize, f64),
        coupling: &mut OffCoupling,
    ) {
        let Counts::OnOff(counts) = self.counts[group] else { return };
        let n_own = self.off_scale.as_ref().map_or(0, |off_scale| off_scale.n_columns(at));
        let rates = columns.iter().map(|(position, column)| (*position, column[group]));
        let bin = (counts.n_on(), self.signal[group], background);
        coupling.add_bin(bin, rates, columns.len() - n_own);
    }

    pub fn slopes(&self) -> &[f64] {
        &self.slopes
    }

    pub fn columns(&self, at: &Evaluation) -> Columns {
        let mut columns = Vec::new();
        for term in &self.prediction.terms {
            for (position, rates) in at.series(term.series).rates() {
                let mut column = vec![0.0; self.counts.len()];
                self.prediction.responses[term.response].add_folded(rates, &mut column);
                columns.push((position, column));
            }
        }
        columns.extend(self.off_scale.iter().flat_map(|off_scale| off_scale.columns(at)));
        columns
    }

    /// Adds the prediction's second derivatives, for these slopes of the statistic in each group.
    pub fn add_bends(&self, at: &Evaluation, slopes: &[f64], local: &mut Local) {
        for term in self.prediction.terms.iter().filter(|_| at.wants_bend()) {
            let (series, response) =
                (at.series(term.series), &self.prediction.responses[term.response]);
            if !series.positions().is_empty() {
                series.add_bend(&response.unfolded(slopes, series.values().len()), local);
            }
        }

        let Some(off_scale) = self.off_scale.as_ref().filter(|_| at.wants_bend()) else { return };
        off_scale.add_bend(at, slopes, local);
        let columns = self.columns(at);
        for (group, counts) in self.counts.iter().enumerate() {
            if let (Counts::OnOff(counts), true) = (counts, self.is_used[group]) {
                let mut coupling = OffCoupling::default();
                self.couple(at, &columns, (group, off_scale.backgrounds[group]), &mut coupling);
                coupling.add_to(counts.n_off(), local);
            }
        }
    }

    pub fn add_bins(&self, columns: &Columns, local: &mut Local) {
        local.add_bins(&self.slopes, &self.curvatures, columns);
    }
}

impl Likelihood for SpectrumLikelihood {
    fn stat(&mut self, at: &Evaluation) -> f64 {
        self.signal.copy_from_slice(&self.prediction.baseline);
        for term in &self.prediction.terms {
            self.prediction.add_term(term, at, &mut self.signal);
        }
        if let Some(off_scale) = &mut self.off_scale
            && off_scale.update(at, &self.signal, &mut self.counts).is_none()
        {
            return f64::INFINITY;
        }

        let mut stat = 0.0;
        for (group, counts) in self.counts.iter().enumerate() {
            let is_used = self.is_used[group];
            let curve = if is_used { counts.profile(self.signal[group]) } else { Curve::default() };
            stat += curve.value();
            (self.slopes[group], self.curvatures[group]) = (curve.slope(), curve.curvature());
        }
        stat + self.least_stat
    }

    fn add_derivatives(&mut self, at: &Evaluation, local: &mut Local) -> Option<()> {
        self.add_bends(at, &self.slopes, local);
        self.add_bins(&self.columns(at), local);
        Some(())
    }

    fn n_bins(&self) -> usize {
        self.counts.len()
    }

    fn energy_bounds_tev(&self) -> Option<(f64, f64)> {
        self.bounds_tev
    }

    fn least_stat(&self) -> Option<f64> {
        Some(self.least_stat)
    }

    fn goodness(&mut self, _: &Evaluation) -> Option<Goodness> {
        let mut goodness = Goodness::default();
        for group in (0..self.counts.len()).filter(|&group| self.is_used[group]) {
            goodness.add_counts(&self.counts[group], self.signal[group]);
        }
        Some(goodness)
    }
}

/// A spectrum with the counts that are predicted in each of its bins.
struct FoldedSpectrum<'a> {
    dataset: &'a SpectrumDataset,
    calibration: Calibration,
    source: Vec<f64>,
    others: Vec<f64>,
}

impl Folded for FoldedSpectrum<'_> {
    fn band(&self, selection: Selection) -> Result<Band> {
        let (groups, mut band) = (Groups::new(self.dataset, selection), Band::default());
        let predicted = groups.gather(&self.source).zip(groups.gather(&self.others));
        for (counts, (signal, other)) in
            groups.counts(self.dataset, self.calibration)?.into_iter().zip(predicted)
        {
            band.push(counts, signal, other);
        }
        Ok(band)
    }
}

impl SpectrumDataset {
    /// The counts that the sources which apply to this spectrum give in each bin, safe or not, with
    /// their light curves over its good times.
    pub fn npred_sources(&self, models: &Models) -> Result<Vec<f64>> {
        models.require_for(&[self.name()])?;
        let groups = Groups { bins: (0..self.counts().len()).collect(), is_summed: false };
        let mut setup = Setup::of(models, None);
        let prediction = Prediction::new(self, &groups, &mut setup)?;
        let (set, mut at, _) = setup.finish();
        at.start(&set)?;

        let mut counts = vec![0.0; groups.bins.len()];
        for term in prediction.terms.iter().filter(|term| term.source.is_some()) {
            prediction.add_term(term, &at, &mut counts);
        }
        Ok(counts)
    }
}

impl Data for SpectrumDataset {
    fn name(&self) -> &str {
        self.name()
    }

    fn warnings(&self) -> &[crate::Warning] {
        self.warnings()
    }

    fn gti(&self) -> Option<&Gti> {
        self.gti()
    }

    fn time_bin(&self) -> Option<(Time, Time)> {
        self.time_bin()
    }

    fn energy_axis(&self) -> Option<&EnergyAxis> {
        Some(self.energy_axis())
    }

    fn likelihood<'a>(
        &'a self,
        setup: &mut Setup<'a>,
        selection: Selection,
    ) -> Result<Box<dyn Likelihood + 'a>> {
        Ok(Box::new(SpectrumLikelihood::new(self, setup, selection)?))
    }

    fn fold<'a>(&'a self, models: &'a Models, source: usize) -> Result<Box<dyn Folded + 'a>> {
        let (groups, mut setup) =
            (Groups::new(self, Selection::default()), Setup::of(models, None));
        let prediction = Prediction::new(self, &groups, &mut setup)?;
        let (set, mut at, _) = setup.finish();
        at.start(&set)?;

        let (mut signal, mut others) = (vec![0.0; groups.bins.len()], prediction.baseline.clone());
        for term in &prediction.terms {
            let counts = if term.source == Some(source) { &mut signal } else { &mut others };
            prediction.add_term(term, &at, counts);
        }

        let in_all_bins = |counts: Vec<f64>| {
            let mut all = vec![0.0; self.counts().len()];
            groups.bins.iter().zip(counts).for_each(|(&bin, counts)| all[bin] = counts);
            all
        };
        let (source, others) = (in_all_bins(signal), in_all_bins(others));
        let calibration = models.calibration(self.name());
        Ok(Box::new(FoldedSpectrum { dataset: self, calibration, source, others }))
    }
}
