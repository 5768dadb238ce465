//! What is made from a response's own tables: a baked table, and figures of merit.

use super::Planner;
use crate::base::check;
use crate::files::table::Table;
use crate::instrument::irf::{BakedResponse, Instrument};
use crate::{Angle, Result};

/// The options of [`Planner::bake`].
#[derive(Clone, Debug, Default)]
pub struct BakeOptions {
    /// The offsets to keep; by default as many as keep the error between them under 5%.
    pub offsets: Vec<Angle>,
}

/// The options of [`Planner::performance`].
#[derive(Clone, Debug, Default)]
pub struct PerformanceOptions {
    /// The angles from the pointing; by default the planner's.
    pub offset: Vec<Angle>,
}

impl Planner {
    /// Reduces the responses to the table that firmware reads. A single one needs no zenith angle.
    pub fn bake(&self, options: &BakeOptions) -> Result<BakedResponse> {
        let (offsets, binning) = (&options.offsets, &self.options.response);
        match &self.responses[..] {
            [only] if self.options.irf_zenith.is_empty() && only.zenith_angles()?.is_empty() => {
                BakedResponse::bake(only.instrument()?, offsets, binning)
            }
            _ => BakedResponse::bake_zeniths(&self.series()?, offsets, binning),
        }
    }

    /// The one response's [figures of merit](Instrument::performance).
    pub fn performance(&self, options: &PerformanceOptions) -> Result<Table> {
        let (instrument, offsets) = self.looked_at(options)?;
        instrument.performance(&offsets, self.options.response.energy.as_ref())
    }

    /// Draws them.
    #[cfg(feature = "plot")]
    pub fn plot_performance(&self, options: &PerformanceOptions) -> Result<crate::plot::Figure> {
        let (instrument, offsets) = self.looked_at(options)?;
        crate::plot::response(instrument, &offsets, self.options.response.energy.as_ref())
    }

    fn looked_at(&self, options: &PerformanceOptions) -> Result<(&Instrument, Vec<Angle>)> {
        check::non_negative("offset", options.offset.iter().copied())?;
        let offsets = if options.offset.is_empty() {
            vec![self.options.offset()]
        } else {
            options.offset.clone()
        };
        match &self.responses[..] {
            [only] => Ok((only.instrument()?, offsets)),
            all => {
                Err(error!(Argument, "{} responses are given", all.len()).with_remedy("give one"))
            }
        }
    }
}
