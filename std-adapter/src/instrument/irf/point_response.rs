//! What responses of every kind have in common.

use super::reduce::Reduction;
use super::{Extension, Instrument, ResponseOptions};
use crate::files::table::Meta;
use crate::geometry::axis::heap;
use crate::model::SpectralModel;
use crate::{Angle, Result, Warnings};
use gammakit_core::response::BinRates;

/// The count rates in each reconstructed bin, with how they were made and what is doubtful.
#[derive(Clone, Debug, PartialEq)]
pub struct ResponseRates {
    /// The rates, in rising energy.
    pub bins: Vec<BinRates>,
    /// Keywords that record how they were made.
    pub meta: Meta,
    /// What is doubtful about them.
    pub warnings: Warnings,
}

/// A response of any kind, which several users may hold.
pub type SharedResponse = std::sync::Arc<dyn PointResponse + Send + Sync>;

/// Anything that gives the count rates of a source.
pub trait PointResponse: std::fmt::Debug {
    /// The name to show in tables and figures.
    fn name(&self) -> &str;

    /// The signal and background rate in each reconstructed bin. Without an extension the source is
    /// a point. With one, the containment is that of its shape convolved with the PSF, while the
    /// area and the background are those at its centre.
    fn rates(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
        extension: Option<&Extension>,
    ) -> Result<ResponseRates>;

    /// Whether it gives rates for any on radius, and for an extended source.
    fn has_psf(&self) -> bool {
        false
    }

    /// Whether its rates depend on the offset.
    fn has_offsets(&self) -> bool {
        true
    }

    /// Its GADF tables, which a simulation and a baked table are made from.
    fn instrument(&self) -> Result<&Instrument> {
        Err(error!(Unsupported, "{} has no tables over the offset", self.name())
            .with_remedy("give GADF response tables"))
    }

    /// The zenith angles that it was made for, as far as it states them.
    fn zenith_angles(&self) -> Result<Vec<Angle>> {
        Ok(Vec::new())
    }

    /// Of a response that holds several zenith angles, the part for one of them; else `None`.
    fn at_zenith(&self, _zenith: Angle) -> Result<Option<SharedResponse>> {
        Ok(None)
    }
}

impl PointResponse for Instrument {
    fn name(&self) -> &str {
        self.name()
    }

    fn rates(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
        extension: Option<&Extension>,
    ) -> Result<ResponseRates> {
        self.aeff()?;
        self.background().map_err(|error| {
            let error =
                error.with_remedy("give the background's file too").with_setting("background");
            error.or_remedy("a file with an extension that has HDUCLAS2 = BKG")
        })?;
        let Reduction { response, meta, mut warnings } = self.reduce(offset, options, extension)?;
        let mut bins = response.rates(&model, heap())?;
        if options.keeps_to_safe_range() {
            let safe = self.safe_bins(response.energy());
            for (_, bin) in bins.iter_mut().enumerate().filter(|bin| !safe.contains(&bin.0)) {
                *bin = BinRates::new(bin.e_min(), bin.e_max(), 0.0, None)?;
            }
        } else {
            warnings.extend(self.unsafe_bins_warning(&response));
        }
        Ok(ResponseRates { bins, meta, warnings })
    }

    fn instrument(&self) -> Result<&Instrument> {
        Ok(self)
    }

    fn has_psf(&self) -> bool {
        // A missing PSF is better told by the error that names it.
        !self.is_point_like()
    }

    fn zenith_angles(&self) -> Result<Vec<Angle>> {
        Ok(self.zenith()?.into_iter().collect())
    }
}
