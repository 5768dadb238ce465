//! The maps that make up one cube.

use super::{DispersionMap, PsfMap};
use crate::files::table::Table;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::sky::SkyCoord;
use crate::geometry::time::Gti;
use crate::map::{Geom, Map, WcsGeom};
use crate::{Conventions, Duration, Energy, Error, Result, Warning, Warnings};
use gammakit_core::spectrum::DispersionMatrix;
use gammakit_core::stats::OffSum;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

/// Values over sky and energy.
pub type CubeMap = Map<WcsGeom, f32>;

/// A choice of bins over sky and energy.
pub type CubeMask = Map<WcsGeom, bool>;

/// What is known of the background in each bin of a cube.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "a cube has one, and its maps are far larger")]
pub enum CubeBackground {
    /// Known without error, but for a background model's parameters; the likelihood is Cash.
    #[non_exhaustive]
    Known {
        /// The expected counts.
        counts: CubeMap,
    },
    /// Measured elsewhere; the likelihood is WStat.
    #[non_exhaustive]
    OnOff {
        /// The counts off the source.
        n_off: CubeMap,
        /// The ratio of on to off acceptance. A bin where it is 0 is never safe.
        alpha: CubeMap,
        /// The acceptance of the bin itself.
        acceptance: CubeMap,
    },
}

impl CubeBackground {
    /// The background in each bin: the known counts, or `alpha × n_off`.
    pub fn counts(&self) -> Cow<'_, CubeMap> {
        match self {
            Self::Known { counts } => Cow::Borrowed(counts),
            Self::OnOff { n_off, alpha, .. } => {
                let mut counts = n_off.clone();
                let pairs = counts.as_slice_mut().iter_mut().zip(alpha.as_slice());
                pairs.for_each(|(counts, alpha)| *counts *= alpha);
                Cow::Owned(counts)
            }
        }
    }

    /// Whether it was measured off the source.
    pub fn is_on_off(&self) -> bool {
        matches!(self, Self::OnOff { .. })
    }
}

/// One bin of the maps of `n_off`, `alpha` and the acceptance, as a term of a sum.
pub(super) fn off_bin(maps: [&CubeMap; 3], bin: usize) -> OffSum {
    let [n_off, alpha, acceptance] = maps.map(|map| f64::from(map.as_slice()[bin]));
    OffSum::with_acceptance(n_off, alpha, acceptance)
}

/// Counts over sky and reconstructed energy, their background, and the responses that predict them.
///
/// It stands for both Gammapy's `MapDataset` and its `MapDatasetOnOff`. Every value is finite and
/// not negative. Clones share their maps.
#[derive(Clone, Debug)]
pub struct CubeDataset {
    pub(super) name: String,
    pub(super) energy: EnergyAxis,
    pub(super) counts: Arc<CubeMap>,
    pub(super) background: Arc<CubeBackground>,
    pub(super) exposure: Option<Arc<Exposure>>,
    pub(super) psf: Option<PsfMap>,
    pub(super) edisp: Option<DispersionMap>,
    pub(super) mask_safe: Arc<CubeMask>,
    pub(super) mask_fit: Option<Arc<CubeMask>>,
    pub(crate) exclusion: Option<Arc<CubeMask>>,
    pub(super) gti: Option<Gti>,
    pub(super) livetime: Option<Duration>,
    pub(super) meta_table: Option<Table>,
    /// Whether it comes from a file, which may lack a response by accident.
    pub(super) is_from_file: bool,
    pub(super) warnings: Warnings,
}

/// Effective area times live time in cm² s, and its true bins.
#[derive(Debug)]
pub(super) struct Exposure {
    pub map: CubeMap,
    pub energy_true: EnergyAxis,
}

impl CubeDataset {
    /// The name, by which a model's `datasets_names` picks it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The same cube under another name.
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// The pixels and the reconstructed bins.
    pub fn geom(&self) -> &WcsGeom {
        self.counts.geom()
    }

    /// The reconstructed bins.
    pub fn energy_axis(&self) -> &EnergyAxis {
        &self.energy
    }

    /// The true bins, if there is an exposure.
    pub fn energy_true_axis(&self) -> Option<&EnergyAxis> {
        self.exposure.as_ref().map(|exposure| &exposure.energy_true)
    }

    /// The counts, in safe bins and others alike.
    pub fn counts(&self) -> &CubeMap {
        &self.counts
    }

    /// The background, before any background model.
    pub fn background(&self) -> &CubeBackground {
        &self.background
    }

    /// Effective area times live time in each pixel and true bin, in cm² s.
    pub fn exposure(&self) -> Option<&CubeMap> {
        self.exposure.as_ref().map(|exposure| &exposure.map)
    }

    /// The point spread function. Without one, directions are measured perfectly.
    pub fn psf(&self) -> Option<&PsfMap> {
        self.psf.as_ref()
    }

    /// The energy dispersion. Without one, energies are measured perfectly.
    pub fn edisp(&self) -> Option<&DispersionMap> {
        self.edisp.as_ref()
    }

    /// The dispersion from the true to the reconstructed bins at a position.
    pub fn edisp_at(&self, position: SkyCoord) -> Result<DispersionMatrix<Vec<f64>>> {
        match &self.edisp {
            Some(edisp) => edisp.at(position).map_err(|error| self.located(error)),
            None => super::dispersion::perfect(&self.require_exposure()?.energy_true, &self.energy),
        }
    }

    /// The bins whose data and responses can be trusted.
    pub fn mask_safe(&self) -> &CubeMask {
        &self.mask_safe
    }

    /// The bins chosen for fits, if a choice was made.
    pub fn mask_fit(&self) -> Option<&CubeMask> {
        self.mask_fit.as_deref()
    }

    /// The bins that a fit uses: those in both masks.
    pub fn mask(&self) -> Cow<'_, CubeMask> {
        let Some(mask_fit) = &self.mask_fit else {
            return Cow::Borrowed(&self.mask_safe);
        };
        let mut mask = CubeMask::clone(&self.mask_safe);
        let pairs = mask.as_slice_mut().iter_mut().zip(mask_fit.as_slice());
        pairs.for_each(|(is_used, is_chosen)| *is_used &= is_chosen);
        Cow::Owned(mask)
    }

    /// An image on pixels of its own that is false on the sources that the background was kept
    /// clear of, if they were sought.
    pub fn exclusion(&self) -> Option<&CubeMask> {
        self.exclusion.as_deref()
    }

    /// The outer edges of the bins that are safe in some pixel.
    pub fn energy_range_safe(&self) -> Option<(Energy, Energy)> {
        let planes = self.energy.bins().zip(self.mask_safe.as_slice().chunks(self.n_pixels()));
        let safe = planes.filter(|(_, plane)| plane.contains(&true));
        safe.map(|(bin, _)| bin).reduce(|first, last| (first.0, last.1))
    }

    /// The outer edges of those among some bins that are in both masks in some pixel.
    pub(crate) fn used_energies_tev(&self, bins: Range<usize>) -> Option<(f64, f64)> {
        let (mask, n_pixels, edges) = (self.mask(), self.n_pixels(), self.energy.edges_tev());
        let is_used = |bin: &usize| mask.as_slice()[bin * n_pixels..][..n_pixels].contains(&true);
        Some((edges[bins.clone().find(is_used)?], edges[bins.rev().find(is_used)? + 1]))
    }

    /// The good time intervals, if they are known.
    pub fn gti(&self) -> Option<&Gti> {
        self.gti.as_ref()
    }

    /// The live time, if it is known.
    pub fn livetime(&self) -> Option<Duration> {
        self.livetime
    }

    /// What is noted of the runs that it was made from.
    pub fn meta_table(&self) -> Option<&Table> {
        self.meta_table.as_ref()
    }

    /// What was doubtful in reading, making or stacking it.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The warnings that it has gained since it was made from `origin`.
    pub fn warnings_beyond(&self, origin: &Self) -> Warnings {
        self.warnings.iter().filter(|warning| !origin.warnings.contains(warning)).collect()
    }

    /// The numbers of its runs, as far as they are noted.
    pub(crate) fn obs_ids(&self) -> Vec<i64> {
        let ids = self.meta_table().and_then(|table| table.column("OBS_ID")?.to_f64().ok());
        ids.into_iter().flatten().map(|id| id as i64).collect()
    }

    /// The same cube, whose notes record the conventions that it was made with.
    pub(crate) fn following(mut self, conventions: Conventions) -> Self {
        if let Some(notes) = &mut self.meta_table {
            notes.meta_mut().set(Conventions::KEYWORD, conventions.to_string());
        }
        self
    }

    /// The number of pixels in one image.
    pub(crate) fn n_pixels(&self) -> usize {
        self.geom().npix().iter().product()
    }

    /// Names this cube as an error's place.
    pub(crate) fn located(&self, error: Error) -> Error {
        error.in_dataset(format_args!("cube {}", self.name))
    }

    pub(super) fn require_exposure(&self) -> Result<&Exposure> {
        self.exposure.as_deref().ok_or_else(|| {
            self.located(
                error!(Missing, "it has no exposure, so it cannot predict a source's counts")
                    .with_remedy("make it with an exposure map"),
            )
        })
    }

    /// Whether each pixel is safe in any energy bin.
    pub(super) fn safe_image(&self) -> Vec<bool> {
        let mut image = vec![false; self.n_pixels()];
        for plane in self.mask_safe.as_slice().chunks(image.len()) {
            image.iter_mut().zip(plane).for_each(|(any, is_safe)| *any |= is_safe);
        }
        image
    }
}

/// The bins of a geometry's only other axis, which must be an energy.
pub(super) fn sole_energy_axis(geom: &impl Geom, what: &str) -> Result<EnergyAxis> {
    match &geom.axes()[..] {
        [axis] if geom.is_regular() && geom.has_energy_axis() => {
            axis.as_numeric()?.to_energy_axis().map_err(|error| error.at(what))
        }
        _ => Err(error!(
            Unsupported,
            "{what} must have one energy axis and the same pixels in \
             every plane, but has {geom}"
        )
        .with_remedy("slice or reproject it")),
    }
}

/// Whether two axes have the same edges, as far as single precision tells.
pub(super) fn same_bins(first: &EnergyAxis, second: &EnergyAxis) -> bool {
    let mut edges = first.edges_tev().iter().zip(second.edges_tev());
    first.nbin() == second.nbin() && edges.all(|(a, b)| (a - b).abs() <= 1e-5 * a)
}

/// An axis in words, for messages.
pub(super) fn describe_bins(axis: &EnergyAxis) -> String {
    let edges = axis.edges_tev();
    format!("{} bins from {:.4} to {:.4} TeV", axis.nbin(), edges[0], edges[axis.nbin()])
}
