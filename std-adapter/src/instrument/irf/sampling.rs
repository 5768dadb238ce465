//! The responses as distributions, from which single events are drawn.

use super::{BackgroundRate, EnergyDispersion, FovAlignment, Instrument};
use crate::{Angle, Energy, Result};

impl Instrument {
    /// The same responses with a background that does not turn on the sky.
    pub(crate) fn aligned_with_sky(&self) -> Self {
        let mut aligned = self.clone();
        if let Some(background) = &mut aligned.background {
            background.stated_alignment = Some(FovAlignment::RaDec);
        }
        aligned
    }

    /// Refuses responses that do not describe a whole field of view.
    pub(crate) fn require_field(&self) -> Result<()> {
        if self.point_like {
            return Err(self.located(
                error!(Mismatch, "the response is point-like, so it holds for one on region alone")
                    .with_remedy("give a full-enclosure response"),
            ));
        }
        self.aeff().and(self.edisp()).and(self.psf())?;
        self.background().map(drop).map_err(|error| {
            error.with_remedy("give the background's file too").with_setting("background")
        })
    }
}

impl EnergyDispersion {
    /// The edges of the bins of `migra`.
    pub(crate) fn migra_edges(&self) -> Result<Vec<f64>> {
        self.grid.edges(2)
    }

    /// The density in each of those bins, which in an empty cell is the nearest filled cell's.
    pub(crate) fn densities(&self, energy_true: Energy, offset: Angle) -> Option<Vec<f64>> {
        let mut densities = vec![0.0; self.grid.axes[2].nbin()];
        self.grid.nearest_stencil(offset.deg(), energy_true.tev())?.row(&self.grid, &mut densities);
        Some(densities)
    }
}

impl BackgroundRate {
    /// The rising energies in TeV between which the rate is a power law, or is unknown.
    pub(crate) fn energy_nodes(&self) -> Result<Vec<f64>> {
        let axis = self.grid.axes.len() - 1;
        let (low, high) = self.grid.range(axis);
        let mut nodes = self.grid.edges(axis)?;
        nodes.extend(self.grid.axes[axis].centers().chain([low, high]));
        nodes.retain(|node| (low..=high).contains(node));
        nodes.sort_by(f64::total_cmp);
        nodes.dedup_by(|next, node| *next < *node * (1.0 + 1e-6));
        Ok(nodes)
    }
}
