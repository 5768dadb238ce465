//! A model of a dataset's background.

use super::component::{DatasetNames, Optional, Parts};
use super::file::entry::NamedFile;
use super::{ParametricModel, SpatialModel, SpectralKind};
use crate::base::error::error;
use crate::map::{AnyGeom, Map};
use crate::{Result, Warning};
use std::sync::Arc;

/// A norm over reconstructed energy, and perhaps over the sky, on a dataset's own background
/// (`FoVBackgroundModel`) or on a map of counts that is added to it (`TemplateNPredModel`).
#[derive(Clone, Debug, PartialEq)]
pub struct BackgroundModel {
    pub(super) parts: Parts,
    pub(super) counts: Option<Arc<Counts>>,
}

#[derive(Debug)]
pub(super) struct Counts {
    pub map: Map<AnyGeom, f32>,
    pub file: NamedFile,
}

impl PartialEq for Counts {
    fn eq(&self, other: &Self) -> bool {
        self.file.path == other.file.path
    }
}

impl BackgroundModel {
    /// A free norm of 1, with a frozen tilt, on the background of the dataset of this name.
    pub fn new(dataset: &str) -> Self {
        let norm = ParametricModel::new(SpectralKind::PowerLawNorm).expect("its defaults hold");
        let mut parts = Parts::new(format!("{dataset}-bkg"), norm);
        parts.datasets = DatasetNames(Some(vec![dataset.to_owned()]));
        Self { parts, counts: None }
    }

    /// The name: by default the dataset's, followed by `-bkg`.
    pub fn name(&self) -> &str {
        &self.parts.name
    }

    /// Whether it acts on the dataset of this name.
    pub fn applies_to(&self, dataset: &str) -> bool {
        self.parts.datasets.includes(dataset)
    }

    /// The factor, which is taken at the log centre of each bin.
    pub fn spectral(&self) -> &ParametricModel {
        &self.parts.spectral
    }

    /// A factor over the sky, or why the file's could not be read.
    pub fn spatial(&self) -> Result<Option<&SpatialModel>> {
        self.parts.spatial.get()
    }

    /// The counts that it scales and adds; `None` if it scales the dataset's background.
    pub fn template(&self) -> Option<&Map<AnyGeom, f32>> {
        self.counts.as_ref().map(|counts| &counts.map)
    }

    /// What was doubtful in its entry.
    pub fn warnings(&self) -> &[Warning] {
        &self.parts.warnings.0
    }

    /// The same with another factor, which must be a norm.
    pub fn with_spectral(&self, norm: ParametricModel) -> Result<Self> {
        if !norm.is_norm() {
            return Err(error!(
                Unit,
                format!("its spectral part is {}", norm.dimension()),
                "use a norm, such as PowerLawNormSpectralModel"
            ));
        }
        Ok(Self { parts: Parts { spectral: norm, ..self.parts.clone() }, ..self.clone() })
    }

    /// The same with a factor over the sky.
    pub fn with_spatial(&self, factor: SpatialModel) -> Self {
        Self {
            parts: Parts { spatial: Optional::Read(factor), ..self.parts.clone() },
            ..self.clone()
        }
    }
}
