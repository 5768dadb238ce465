//! A model of a dataset's background.

use super::entry::NamedFile;
use super::models::Place;
use super::parts::{DatasetNames, Parts, part_accessors};
use super::{Models, ParametricModel};
use crate::core::model::formula::spectral::PowerLawNorm;
use crate::map::{AnyGeom, Map};
use crate::{Result, Warning};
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

    /// As [`new`](Self::new), [for each cube](Self::is_for_each_cube).
    pub fn for_each_cube() -> Self {
        let mut model = Self::new("each");
        model.parts.datasets = DatasetNames(None);
        model
    }

    /// Whether it names no dataset. A fit then gives a copy of it, with parameters of its own, to
    /// each cube that has a known background and no other model of that.
    pub fn is_for_each_cube(&self) -> bool {
        self.counts.is_none() && self.parts.datasets.0.is_none()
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

impl Models {
    /// The models for cubes of these names, which have known backgrounds. The copies of a model
    /// [for each cube](BackgroundModel::is_for_each_cube) take its place, in the cubes' order.
    pub(crate) fn for_cubes(&self, cubes: &[&str]) -> Result<(&Self, Option<Warning>)> {
        let Some(index) = self.backgrounds.iter().position(BackgroundModel::is_for_each_cube)
        else {
            return Ok((self, None));
        };
        let mut models = Self { covariance: None, ..self.clone() };
        let pattern = models.backgrounds.remove(index);
        let is_bare = |cube: &&str| models.background_for(cube).is_none();
        let bare: Vec<&str> = cubes.iter().copied().filter(is_bare).collect();
        if let Some(at) = (1..bare.len()).find(|&at| bare[..at].contains(&bare[at])) {
            let error =
                error!(Mismatch, "two cubes are called {}, so each cannot have a norm", bare[at])
                    .with_remedy(
                        "give them different names, in their files or in a YAML list of datasets",
                    );
            return Err(self.located(pattern.parts.located(error)));
        }

        let copy = |cube: &&str| {
            let Parts { name, datasets, .. } = BackgroundModel::new(cube).parts;
            BackgroundModel {
                parts: Parts { name, datasets, ..pattern.parts.clone() },
                counts: None,
            }
        };
        models.backgrounds.splice(index..index, bare.iter().map(copy));
        let places = |&place: &Place| match place {
            Place::Background(at) if at == index => {
                (at..at + bare.len()).map(Place::Background).collect()
            }
            Place::Background(at) if at > index => vec![Place::Background(at + bare.len() - 1)],
            _ => vec![place],
        };
        models.order = self.order.iter().flat_map(places).collect();

        let doubt = bare.is_empty().then(|| {
            let doubt = error!(
                Mismatch,
                "no cube with a known background is left for it, so it is dropped"
            )
            .with_remedy("remove it, or give it the datasets_names of a spectrum");
            self.located(pattern.parts.located(doubt)).into()
        });
        Ok((self.keep(models), doubt))
    }
}
