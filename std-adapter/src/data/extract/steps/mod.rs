//! The steps of a reduction one by one, for a run that is held in pieces.

mod counts;
mod responses;

use crate::geometry::region::Region;
use crate::geometry::sky::SkyCoord;
use crate::instrument::irf::Instrument;
use crate::map::WcsGeom;

pub use counts::{OffCounts, ring_sums};

/// Where on the sky a step is taken.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Place {
    /// At each pixel of an image.
    Pixels(Box<WcsGeom>),
    /// In a region, with the responses at its centre.
    Center(Region),
    /// In a region, with the responses all over it.
    Region(Region),
}

/// A run's counts, responses and background, each on its own.
///
/// [`SpectrumExtractor`](super::SpectrumExtractor) and [`CubeMaker`](crate::cube::CubeMaker) do
/// the whole job from files, and leave out the bins whose response is unknown. These steps are for
/// programs with observations and datasets of their own. Each needs only its own tables, and gives
/// values in the order of a map: the pixels fastest, and the true energy slowest.
///
/// ```
/// use gammakit::extract::{Place, ReductionSteps};
/// use gammakit::{Energy, irf::Instrument, region::Region};
///
/// let source: Region = "icrs;circle(83.6,22,0.1)".parse()?;
/// let steps = ReductionSteps::new(Instrument::demo(), source.center());
/// let area_cm2 = steps.area_cm2(&Place::Center(source), &[Energy::from_tev(1.0)], None)?;
/// assert!(area_cm2[0] > 0.0);
/// # Ok::<(), gammakit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ReductionSteps {
    instrument: Instrument,
    pointing: SkyCoord,
}

impl ReductionSteps {
    /// For a run that followed one position.
    pub fn new(instrument: Instrument, pointing: SkyCoord) -> Self {
        Self { instrument, pointing }
    }

    /// The responses.
    pub fn instrument(&self) -> &Instrument {
        &self.instrument
    }
}
