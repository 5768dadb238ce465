//! Measuring a table's error between its offsets, and placing more where it is large.

use super::BakedResponse;
use super::encode::{Header, Node};
use crate::files::text::cell::rounded;
use crate::geometry::axis::heap;
use crate::instrument::irf::{Instrument, ResponseOptions};
use crate::model::PowerLaw;
use crate::{Angle, Energy, Result, Warnings};
use gammakit_core::response::BinRates;
use rayon::prelude::*;

/// The error that is promised, and the one aimed at, which leaves room between the probes.
pub(super) const TOLERANCE: f64 = 0.05;
const AIM: f64 = 0.04;

/// Probes lie about this far apart, and every second one can become a node.
const PROBE_STEP_DEG: f64 = 0.0125;
const MOST_PROBES_PER_INTERVAL: usize = 40;
/// Spectra that weigh a bin's true energies differently.
const PHOTON_INDICES: [f64; 2] = [2.0, 3.0];
/// For each zenith angle. With finer axes a table may grow to four times its first size.
const MOST_BYTES: usize = 64 << 10;

/// Where a table differs most from the response that it was baked from, in its safe range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TableAccuracy {
    /// The relative error of the signal rate, or of the background over it, for a power law of
    /// index 2 or 3. No sensitivity is further off than the larger of the two, at any live time. It
    /// is infinite where the table has a value and the response has none.
    pub relative: f64,
    /// The offset.
    pub offset: Angle,
    /// The centre of the reconstructed bin.
    pub energy: Energy,
}

/// The error in one bin, at one probe of one zenith angle.
struct Miss {
    layer: usize,
    probe: usize,
    bin: usize,
    accuracy: TableAccuracy,
}

/// The exact responses on a fine grid of offsets, some of which are chosen for the table.
pub(super) struct Probes<'a> {
    header: &'a Header<'a>,
    offsets: Vec<Angle>,
    /// For each zenith angle, at each offset.
    layers: Vec<Vec<Node>>,
    /// Rising.
    chosen: Vec<usize>,
}

impl<'a> Probes<'a> {
    /// Chooses the header's offsets.
    pub fn new(
        instruments: &[&Instrument],
        header: &'a Header<'a>,
        options: &ResponseOptions,
    ) -> Result<Self> {
        let (mut offsets, mut chosen) = (Vec::new(), Vec::new());
        for (index, &from) in header.offsets.iter().enumerate() {
            chosen.push(offsets.len());
            offsets.push(from);
            let Some(&to) = header.offsets.get(index + 1) else { break };
            let pairs = ((to - from).deg() / (2.0 * PROBE_STEP_DEG)).round() as usize;
            let steps = 2 * pairs.clamp(1, MOST_PROBES_PER_INTERVAL / 2);
            offsets
                .extend((1..steps).map(|step| from + (to - from) * (step as f64 / steps as f64)));
        }
        let reduce = |instrument: &&Instrument| {
            let node = |&offset: &Angle| {
                let response = instrument.region_response(offset, options)?;
                Ok(Node { response, safe_range: instrument.safe_range(), left_out: Vec::new() })
            };
            // The offsets that were asked for are those to name in an error.
            header.offsets.iter().try_for_each(|offset| node(offset).map(drop))?;
            offsets.par_iter().map(node).collect::<Result<Vec<_>>>()
        };
        let layers = instruments.iter().map(reduce).collect::<Result<_>>()?;
        Ok(Self { header, offsets, layers, chosen })
    }

    pub fn table(&self) -> Result<BakedResponse> {
        self.table_of(self.header.zeniths, &self.layers)
    }

    pub fn worst_error(&self) -> Result<Option<TableAccuracy>> {
        Ok(self.misses()?.first().map(|miss| miss.accuracy))
    }

    /// Splits intervals at their worst probe while there is room, and then leaves out what still
    /// fails, such as a bin whose response ends abruptly.
    pub fn refine(&mut self) -> Result<Warnings> {
        let node_bytes = self.table()?.as_bytes().len() / (self.chosen.len() * self.layers.len());
        // Blocks differ in size, hence the tenth to spare.
        let most = (MOST_BYTES * 9 / 10 / node_bytes).max(4 * self.chosen.len());
        loop {
            let mut splits: Vec<(usize, usize)> = Vec::new();
            for miss in self.misses()?.iter().filter(|miss| miss.accuracy.relative > AIM) {
                let (below, above) = self.interval(miss.probe);
                let is_new = splits.iter().all(|&(interval, _)| interval != below);
                if is_new && above - below > 2 && self.chosen.len() + splits.len() < most {
                    splits.push((below, (miss.probe / 2 * 2).max(below + 2)));
                }
            }
            if splits.is_empty() {
                return self.leave_out_misses();
            }
            self.chosen.extend(splits.iter().map(|&(_, probe)| probe));
            self.chosen.sort_unstable();
        }
    }

    fn leave_out_misses(&mut self) -> Result<Warnings> {
        let mut left_out: Vec<TableAccuracy> = Vec::new();
        for miss in self.misses()?.into_iter().filter(|miss| miss.accuracy.relative > AIM) {
            let (below, above) = self.interval(miss.probe);
            let layer = &mut self.layers[miss.layer];
            if [below, above].iter().all(|&node| !layer[node].left_out.contains(&miss.bin)) {
                // The outer offset is the less used.
                layer[above].left_out.push(miss.bin);
                left_out.push(miss.accuracy);
            }
        }
        let span = |value: fn(&TableAccuracy) -> f64| {
            let (low, high) = (
                left_out.iter().map(value).reduce(f64::min)?,
                left_out.iter().map(value).reduce(f64::max)?,
            );
            let (low, high) = (rounded(low, 3), rounded(high, 3));
            Some(if low == high { low.to_string() } else { format!("{low} to {high}") })
        };
        let places = span(|at| at.energy.tev()).zip(span(|at| at.offset.deg()));
        let warning = places.map(|(tev, deg)| {
            error!(
                Limit,
                "the response changes too abruptly to interpolate within 5% in some bins at {tev} \
                 TeV and {deg} deg, so the table has no value there"
            )
            .with_remedy("to use them, bake the offsets at which you observe")
            .with_setting("offsets")
        });
        Ok(warning.into_iter().collect())
    }

    /// The chosen probes on both sides of one that is not.
    fn interval(&self, probe: usize) -> (usize, usize) {
        let above = self.chosen.partition_point(|&chosen| chosen < probe);
        (self.chosen[above - 1], self.chosen[above])
    }

    fn table_of(&self, zeniths: &[Angle], layers: &[Vec<Node>]) -> Result<BakedResponse> {
        let offsets: Vec<Angle> = self.chosen.iter().map(|&probe| self.offsets[probe]).collect();
        let nodes = layers.iter().flat_map(|layer| self.chosen.iter().map(|&probe| &layer[probe]));
        let header = Header { zeniths, offsets: &offsets, ..*self.header };
        BakedResponse::from_nodes(&header, &nodes.collect::<Vec<_>>())
    }

    /// The errors of all bins that have a value in the table, the worst first.
    fn misses(&self) -> Result<Vec<Miss>> {
        let mut misses = Vec::new();
        for (layer, nodes) in self.layers.iter().enumerate() {
            let baked = self.table_of(&[], std::slice::from_ref(nodes))?;
            let table = baked.table();
            for probe in (0..nodes.len()).filter(|probe| !self.chosen.contains(probe)) {
                for index in PHOTON_INDICES {
                    let (offset, model) = (self.offsets[probe], PowerLaw::with_index(index)?);
                    let found = table.rates(offset, &model, heap())?;
                    let exact = nodes[probe].response.rates(&model, heap())?;
                    for (bin, (found, exact)) in found.iter().zip(&exact).enumerate() {
                        let Some(relative) = relative_error(found, exact) else { continue };
                        let energy = exact.e_min().log_center(exact.e_max());
                        let accuracy = TableAccuracy { relative, offset, energy };
                        misses.push(Miss { layer, probe, bin, accuracy });
                    }
                }
            }
        }
        misses.sort_by(|a, b| b.accuracy.relative.total_cmp(&a.accuracy.relative));
        Ok(misses)
    }
}

/// `None` where the table has no value.
fn relative_error(found: &BinRates, exact: &BinRates) -> Option<f64> {
    (found.signal() > 0.0).then_some(())?;
    let signal = exact.signal() / found.signal();
    let background = match (found.background(), exact.background()) {
        (Some(found), Some(exact)) if found != exact => found / exact,
        (Some(_), None) => f64::INFINITY,
        _ => 1.0,
    };
    let is_lacking = signal == 0.0 || exact.on_radius().is_none();
    let errors = [signal - 1.0, background * signal - 1.0].map(f64::abs);
    Some(if is_lacking { f64::INFINITY } else { errors[0].max(errors[1]) })
}
