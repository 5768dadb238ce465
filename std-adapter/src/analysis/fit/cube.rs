//! Cubes, which have no likelihood.

use super::{Data, Folded, Likelihood, Selection, Setup};
use crate::Result;
use crate::base::error::error;
use crate::data::cube::CubeDataset;
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::model::Models;

impl Data for CubeDataset {
    fn name(&self) -> &str {
        self.name()
    }

    fn gti(&self) -> Option<&Gti> {
        self.gti()
    }

    fn energy_axis(&self) -> Option<&EnergyAxis> {
        None
    }

    fn likelihood<'a>(
        &'a self,
        _: &mut Setup<'a>,
        _: Selection,
    ) -> Result<Box<dyn Likelihood + 'a>> {
        Err(error!(Unsupported, "a cube cannot be fitted"))
    }

    fn fold<'a>(&'a self, _: &'a Models, _: usize) -> Result<Box<dyn Folded + 'a>> {
        Err(error!(Unsupported, "a cube cannot be fitted"))
    }
}
