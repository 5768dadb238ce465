//! Joining a spectrum's bins into groups.

use super::spectrum::{Background, SpectrumDataset};
use crate::Result;
use crate::geometry::axis::EnergyAxis;
use gammakit_core::spectrum::DispersionMatrix;
use gammakit_core::stats::OffSum;
use std::ops::Range;

impl SpectrumDataset {
    /// The same data in wider bins. Each bin that `joins` the one before it is added to that, and a
    /// group is safe if all its bins are.
    pub(super) fn grouped(self, joins: &[bool]) -> Result<Self> {
        let mut groups: Vec<Range<usize>> = Vec::new();
        for (bin, &joins) in joins.iter().enumerate() {
            match groups.last_mut() {
                Some(group) if joins => group.end = bin + 1,
                _ => groups.push(bin..bin + 1),
            }
        }
        let sums = |values: &[f64]| -> Vec<f64> {
            groups.iter().map(|group| values[group.clone()].iter().sum()).collect()
        };

        let background = match &self.background {
            Background::Known { counts } => Background::Known { counts: sums(counts) },
            Background::OnOff { n_off, alpha } => {
                let off =
                    |bin| OffSum::with_acceptance(n_off[bin], alpha[bin], self.acceptance[bin]);
                let alpha = |group: &Range<usize>| group.clone().map(off).sum::<OffSum>().alpha();
                let alpha = groups.iter().map(|group| alpha(group).unwrap_or(0.0)).collect();
                Background::OnOff { n_off: sums(n_off), alpha }
            }
        };
        let starts = groups.iter().map(|group| group.start).chain([joins.len()]);
        let chances = self.edisp.rows().flat_map(sums).collect();
        let is_safe = |group: &Range<usize>| !self.mask_safe[group.clone()].contains(&false);
        Ok(Self {
            energy: EnergyAxis::from_edges_tev(
                starts.map(|at| self.energy.edges_tev()[at]).collect(),
            )?,
            counts: sums(&self.counts),
            acceptance: sums(&self.acceptance),
            edisp: DispersionMatrix::new(self.exposure.len(), groups.len(), chances)?,
            mask_safe: groups.iter().map(is_safe).collect(),
            background,
            ..self
        })
    }
}
