//! Which bins share a background, and in which shares.
//!
//! Bins are chosen by the off counts that they expect, since a choice by those that they hold would
//! bias the background. Within one energy bin, the runs of a pool share its background as they
//! would share a steady source. So the pool measures such a source as their stack would, without
//! bias however their backgrounds differ. Between energies, the shares of a fit follow a smooth
//! spectrum, and those of a flux point follow its signal.

use super::pool::{Member, Pool};
use super::smooth::{self, Sample};
use super::{Pooling, WELL_FILLED};
use crate::analysis::fit::spectrum::Groups;
use crate::analysis::fit::{Band, Input, Selection};
use crate::core::flux::Counts;
use crate::data::dataset::{Background, SpectrumDataset};
use crate::geometry::time::Gti;
use crate::model::{Calibration, Models};
use crate::{Angle, Result};
use std::collections::BTreeMap;

/// A fit's pool expects at least this many off counts, if there are as many.
const LEAST_FILLED: f64 = 2.0;
/// Its pools are made smaller to have this many. The bias of each adds up over many, whereas a few
/// large ones would hide the error of their shares.
const FEWEST_POOLS: f64 = 6.0;
/// From this many off counts on, a run has a smooth spectrum of its own.
const OWN_SHAPE: f64 = 30.0;
/// A bin that the source does not reach still has some background.
const LEAST_SHARE: f64 = 1e-12;
/// Regions whose centres are closer than this are the same.
const SAME_PLACE: Angle = Angle::from_deg(0.02);

/// The on/off spectra among some datasets, with the off counts that each bin expects.
#[derive(Default)]
pub(crate) struct OffSpectra<'a> {
    /// Runs with the same bins, region and sources; those that are most alike follow each other.
    families: Vec<Vec<Run<'a>>>,
}

struct Run<'a> {
    /// Its place among the inputs.
    position: usize,
    spectrum: &'a SpectrumDataset,
    n_off: &'a [f64],
    alpha: &'a [f64],
    calibration: Calibration,
    /// Whether each source of the models adds to it.
    sources: Vec<bool>,
    /// The counts of a typical source in each bin, in an arbitrary unit.
    response: Vec<f64>,
    /// The off counts that each safe bin expects.
    expected: Vec<f64>,
}

/// Bins on their way into a pool, with the background that they expect as their shares.
#[derive(Default)]
struct Draft {
    members: Vec<Member>,
    expected: f64,
}

/// A sparse bin, with its response as its share.
struct Cell {
    member: Member,
    expected: f64,
}

impl<'a> OffSpectra<'a> {
    pub fn new(inputs: &[Input<'a>], models: &Models, pooling: Pooling) -> Self {
        Self::among(inputs, models, &[], pooling)
    }

    /// With the same pools for each of some `rivals`, of which the models are one. Statistics with
    /// other pools cannot be compared.
    pub fn among(
        inputs: &[Input<'a>],
        models: &Models,
        rivals: &[Models],
        pooling: Pooling,
    ) -> Self {
        if pooling == Pooling::Never {
            return Self::default();
        }
        let runs = inputs.iter().enumerate();
        let mut runs: Vec<Run> =
            runs.filter_map(|(at, input)| Run::new(at, input.as_spectrum()?, models)).collect();
        for run in runs.iter_mut().filter(|_| !rivals.is_empty()) {
            let sources = rivals.iter().flat_map(Models::sources);
            run.sources = sources.map(|source| source.applies_to(run.spectrum.name())).collect();
        }
        runs.sort_by_cached_key(Run::rank);

        let mut families: Vec<Vec<Run>> = Vec::new();
        for run in runs {
            match families.iter_mut().find(|family| family[0].is_akin(&run)) {
                Some(family) => family.push(run),
                None => families.push(vec![run]),
            }
        }
        families.iter_mut().for_each(|family| fit_expected(family));
        Self { families }
    }

    /// The off counts that each bin of each input expects; none for one that has no off counts.
    pub fn expected(self, n_inputs: usize) -> Vec<Vec<f64>> {
        let mut all = vec![Vec::new(); n_inputs];
        self.families.into_iter().flatten().for_each(|run| all[run.position] = run.expected);
        all
    }

    /// The pools among the selected bins of each input. A bin that is in none keeps its WStat.
    pub fn pools(&self, selection_of: impl Fn(usize) -> Selection) -> Result<Vec<Pool>> {
        let size = |total: f64| (total / FEWEST_POOLS).clamp(LEAST_FILLED, WELL_FILLED);
        Ok(self.members(selection_of, size)?.map(Pool::new).collect())
    }

    /// The same for a flux point, with a selection and a band for each input.
    ///
    /// Its spectrum is fixed, so a background in the shares of the signal costs little. The error of
    /// a smooth spectrum would pass for a signal, and double the false detections at 2σ.
    pub fn pools_of_point(&self, selections: &[Selection], bands: &[Band]) -> Result<Vec<Pool>> {
        let signal = |member: &Member| bands[member.dataset].signals(member.slot).0;
        let pool = |mut members: Vec<Member>| {
            let total: f64 = members.iter().map(signal).sum();
            if total.is_normal() {
                members.iter_mut().for_each(|it| it.share = (signal(it) / total).max(LEAST_SHARE));
            }
            Pool::new(members)
        };
        Ok(self.members(|at| selections[at], |_| WELL_FILLED)?.map(pool).collect())
    }

    /// The members of each pool. `size` gives the off counts for one from those of all sparse bins.
    fn members(
        &self,
        selection_of: impl Fn(usize) -> Selection,
        size: fn(f64) -> f64,
    ) -> Result<impl Iterator<Item = Vec<Member>>> {
        let mut layers = Vec::new();
        for family in &self.families {
            layers.push(sparse_layers(family, &selection_of)?);
        }
        let size = size(layers.iter().flatten().flatten().map(|cell| cell.expected).sum());

        let mut drafts = Vec::new();
        let mut lone: BTreeMap<&[bool], Vec<Draft>> = BTreeMap::new();
        for (family, layers) in self.families.iter().zip(&layers) {
            let (full, short): (Vec<Draft>, Vec<Draft>) = (layers.iter().rev())
                .flat_map(|layer| across_runs(layer, size))
                .partition(|draft| draft.expected >= 0.5 * size);
            drafts.extend(full);
            match &mut joined(short, size)[..] {
                [only] if only.expected < LEAST_FILLED && layers_hold_only(layers, only) => {
                    lone.entry(&family[0].sources).or_default().push(std::mem::take(only));
                }
                across_energy => drafts.extend(across_energy.iter_mut().map(std::mem::take)),
            }
        }
        // Many families of next to no counts would bring the bias back, so those are joined too.
        for lone in lone.into_values() {
            let is_many = lone.len() as f64 > FEWEST_POOLS;
            drafts.extend(if is_many { joined(lone, size) } else { lone });
        }

        Ok(drafts.into_iter().map(|draft| draft.members).filter(|members| members.len() > 1))
    }
}

fn layers_hold_only(layers: &[Vec<Cell>], draft: &Draft) -> bool {
    layers.iter().map(Vec::len).sum::<usize>() == draft.members.len()
}

impl<'a> Run<'a> {
    fn new(position: usize, spectrum: &'a SpectrumDataset, models: &Models) -> Option<Self> {
        let Background::OnOff { n_off, alpha, .. } = spectrum.background() else { return None };
        let (edisp, mut response) = (spectrum.edisp(), vec![0.0; n_off.len()]);
        let true_bins = spectrum.energy_true_axis().edges_tev().windows(2);
        let rows = edisp.values().chunks(edisp.n_reco()).zip(spectrum.exposure_cm2_s());
        for (edges, (chances, exposure)) in true_bins.zip(rows) {
            // A power law of index 2.5.
            let above = |tev: f64| (tev * tev.sqrt()).recip();
            let counts = exposure * (above(edges[0]) - above(edges[1]));
            response.iter_mut().zip(chances).for_each(|(sum, chance)| *sum += counts * chance);
        }
        let sources = models.sources().iter().map(|source| source.applies_to(spectrum.name()));
        let sources = sources.collect();
        let (calibration, expected) = (models.calibration(spectrum.name()), Vec::new());
        Some(Self { position, spectrum, n_off, alpha, calibration, sources, response, expected })
    }

    /// Orders runs by rough classes of `alpha` and of sensitivity, and then by time. Pooling those
    /// that are alike loses the least.
    fn rank(&self) -> (i32, i32, Option<i64>, &'a str) {
        let safe = || (0..self.alpha.len()).filter(|&bin| self.spectrum.mask_safe()[bin]);
        let alpha = safe().map(|bin| self.alpha[bin]).fold(0.0, f64::max);
        let rate = safe().map(|bin| self.response[bin]).sum::<f64>() / self.seconds();
        let start = self.spectrum.gti().and_then(Gti::bounds);
        let start = start.map(|(start, _)| (start.mjd() * 86_400.0) as i64);
        let class = |value: f64| value.log2().round() as i32;
        (class(alpha), class(rate * rate), start, self.spectrum.name())
    }

    fn seconds(&self) -> f64 {
        Some(self.spectrum.livetime().seconds()).filter(|&seconds| seconds > 0.0).unwrap_or(1.0)
    }

    fn is_akin(&self, other: &Self) -> bool {
        let [axis, other_axis] = [self, other].map(|run| run.spectrum.energy_axis().axis_tev());
        let mut regions = self.spectrum.region().into_iter().zip(other.spectrum.region());
        self.sources == other.sources
            && axis.is_close(other_axis)
            && regions.all(|(a, b)| a.center().separation(b.center()) < SAME_PLACE)
    }

    /// Its off counts in each bin; none in those that are not safe.
    fn samples(&self, bins: &[(f64, f64)]) -> Vec<Sample> {
        let sample = |(bin, &(ln_energy, width)): (usize, &(f64, f64))| {
            if !self.spectrum.mask_safe()[bin] {
                return Sample { ln_energy, ..Sample::default() };
            }
            let exposure = self.seconds() * width / self.alpha[bin];
            Sample { ln_energy, exposure, counts: self.n_off[bin] }
        };
        bins.iter().enumerate().map(sample).collect()
    }
}

/// Gives each run the off counts that it expects: from its own spectrum if it has enough of them,
/// or else from that of all, scaled as far as its counts demand.
fn fit_expected(family: &mut [Run]) {
    let edges = family[0].spectrum.energy_axis().edges_tev().windows(2);
    let bins: Vec<(f64, f64)> =
        edges.map(|pair| (0.5 * (pair[0] * pair[1]).ln(), (pair[1] / pair[0]).ln())).collect();
    let samples: Vec<Vec<Sample>> = family.iter().map(|run| run.samples(&bins)).collect();
    let mut of_all = samples[0].clone();
    for (sum, sample) in samples[1..].iter().flat_map(|run| run.iter().enumerate()) {
        of_all[sum].exposure += sample.exposure;
        of_all[sum].counts += sample.counts;
    }
    let common = smooth::rates(&of_all);

    let is_alone = family.len() == 1;
    for (run, samples) in family.iter_mut().zip(&samples) {
        let counts: f64 = samples.iter().map(|sample| sample.counts).sum();
        let own = (counts >= OWN_SHAPE && !is_alone).then(|| smooth::rates(samples));
        let rates = samples.iter().zip(own.as_ref().unwrap_or(&common));
        run.expected = rates.map(|(sample, rate)| sample.exposure * rate).collect();
        let scale = (counts + WELL_FILLED) / (run.expected.iter().sum::<f64>() + WELL_FILLED);
        run.expected.iter_mut().for_each(|expected| *expected *= scale);
    }
}

/// The selected bins that are not well filled, for each energy that has any, in rising order.
fn sparse_layers(
    family: &[Run],
    selection_of: impl Fn(usize) -> Selection,
) -> Result<Vec<Vec<Cell>>> {
    let mut layers: BTreeMap<usize, Vec<Cell>> = BTreeMap::new();
    for run in family {
        let selection = selection_of(run.position);
        let groups = Groups::new(run.spectrum, selection);
        let sums = groups.gather(&run.expected).zip(groups.gather(&run.response));
        let cells = groups.iter().zip(groups.counts(run.spectrum, run.calibration)?).zip(sums);
        for (slot, ((bins, counts), (expected, share))) in cells.enumerate() {
            if let Counts::OnOff(counts) = counts
                && (f64::MIN_POSITIVE..WELL_FILLED).contains(&expected)
                && share.is_normal()
            {
                let member = Member { dataset: run.position, slot, counts, share };
                let layer = if selection.is_summed { 0 } else { bins[0] };
                layers.entry(layer).or_default().push(Cell { member, expected });
            }
        }
    }
    Ok(layers.into_values().collect())
}

/// Cuts the bins of one energy into even parts that expect `size` off counts or more, if they can.
fn across_runs(layer: &[Cell], size: f64) -> Vec<Draft> {
    let total: f64 = layer.iter().map(|cell| cell.expected).sum();
    let each = total / (total / size).floor().max(1.0);
    let mut before = 0.0;
    let part_of = |cell: &Cell| {
        before += cell.expected;
        ((before - 0.5 * cell.expected) / each) as usize
    };
    let parts: Vec<(usize, &Cell)> = layer.iter().map(part_of).zip(layer).collect();

    let draft = |part: &[(usize, &Cell)]| {
        let sum = |of: fn(&Cell) -> f64| part.iter().map(|(_, cell)| of(cell)).sum::<f64>();
        let background = sum(|cell| cell.expected * cell.member.counts.alpha());
        let scale = background / sum(|cell| cell.member.share);
        let members = part.iter().map(|(_, cell)| cell.member);
        Draft {
            members: members.map(|it| Member { share: it.share * scale, ..it }).collect(),
            expected: sum(|cell| cell.expected),
        }
    };
    parts.chunk_by(|a, b| a.0 == b.0).map(draft).collect()
}

/// Joins neighbours until they expect `size` off counts. What is left over goes to the last.
fn joined(drafts: Vec<Draft>, size: f64) -> Vec<Draft> {
    let mut left: f64 = drafts.iter().map(|draft| draft.expected).sum();
    let mut joined: Vec<Draft> = Vec::new();
    for draft in drafts {
        let expected = draft.expected;
        match joined.last_mut() {
            Some(last) if last.expected < size || left < 0.5 * size => {
                last.members.extend(draft.members);
                last.expected += expected;
            }
            _ => joined.push(draft),
        }
        left -= expected;
    }
    joined
}
