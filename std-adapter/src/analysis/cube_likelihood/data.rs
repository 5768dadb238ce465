//! Cubes as datasets of a fit.

use super::folded::FoldedCube;
use super::likelihood::CubeLikelihood;
use crate::analysis::fit::{Data, Folded, Likelihood, Selection, Setup};
use crate::data::cube::CubeDataset;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::model::Models;
use crate::{Result, Warning};

impl Data for CubeDataset {
    fn name(&self) -> &str {
        self.name()
    }

    fn warnings(&self) -> &[Warning] {
        self.warnings()
    }

    fn gti(&self) -> Option<&Gti> {
        self.gti()
    }

    fn energy_axis(&self) -> Option<&EnergyAxis> {
        Some(self.energy_axis())
    }

    fn is_costly(&self) -> bool {
        true
    }

    fn likelihood<'a>(
        &'a self,
        setup: &mut Setup<'a>,
        selection: Selection,
    ) -> Result<Box<dyn Likelihood + 'a>> {
        Ok(Box::new(CubeLikelihood::new(self, setup, selection)?))
    }

    fn fold<'a>(&'a self, models: &'a Models, source: usize) -> Result<Box<dyn Folded + 'a>> {
        Ok(Box::new(FoldedCube::new(self, models, source)?))
    }
}
