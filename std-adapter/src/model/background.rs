//! A model of a dataset's background.

use super::ParametricModel;
use super::entry::NamedFile;
use super::parts::{DatasetNames, Parts, part_accessors};
use crate::Result;
use crate::core::model::formula::spectral::PowerLawNorm;
use crate::map::{AnyGeom, Map};
use std::sync::Arc;

/// A norm over reconstructed energy, and perhaps over the sky, on a dataset's own background
/// (`FoVBackgroundModel`) or on a map of counts that is added to it (`TemplateNPredModel`).
/// The norm is taken at the log centre of each bin.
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
    /// Its own name is the dataset's, followed by `-bkg`.
    pub fn new(dataset: &str) -> Self {
        let norm = ParametricModel::from_formula(PowerLawNorm).expect("its defaults hold");
        let mut parts = Parts::new(format!("{dataset}-bkg"), norm);
        parts.datasets = DatasetNames(Some(vec![dataset.to_owned()]));
        Self { parts, counts: None }
    }

    fn parts(&self) -> &Parts {
        &self.parts
    }

    part_accessors!(&Self, '_);

    /// The counts that it scales and adds; `None` if it scales the dataset's background.
    pub fn template(&self) -> Option<&Map<AnyGeom, f32>> {
        self.counts.as_ref().map(|counts| &counts.map)
    }

    /// The same with another factor, which must be a norm.
    pub fn with_spectral(&self, norm: ParametricModel) -> Result<Self> {
        if !norm.is_norm() {
            return Err(error!(Unit, "its spectral part is {}", norm.dimension())
                .with_remedy("use a norm, such as PowerLawNormSpectralModel"));
        }
        Ok(Self { parts: Parts { spectral: norm, ..self.parts.clone() }, ..self.clone() })
    }
}
