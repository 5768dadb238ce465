//! What a full response and a baked table have in common.

use super::gaps::describe_ranges;
use super::keywords::THRESHOLD_KEYS;
use super::reduce::Reduction;
use super::{Instrument, OnRegion, ResponseOptions};
use crate::base::error::error;
use crate::files::table::Meta;
use crate::geometry::axis::heap;
use crate::model::SpectralModel;
use crate::{Angle, Result, Warning, Warnings};
use gammakit_core::response::BinRates;

/// The count rates in each reconstructed bin, with how they were made and what is doubtful.
#[derive(Clone, Debug, PartialEq)]
pub struct ResponseRates {
    pub(crate) bins: Vec<BinRates>,
    pub(crate) meta: Meta,
    pub(crate) warnings: Warnings,
}

impl ResponseRates {
    /// The rates, in rising energy.
    pub fn bins(&self) -> &[BinRates] {
        &self.bins
    }

    /// Keywords that record how the rates were made.
    pub fn meta(&self) -> &Meta {
        &self.meta
    }

    /// What is doubtful about them.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// A response of any kind, which several users may hold.
pub type SharedResponse = std::sync::Arc<dyn PointResponse + Send + Sync>;

/// Anything that gives the count rates of a source.
pub trait PointResponse {
    /// The name to show in tables and figures.
    fn name(&self) -> &str;

    /// The signal and background rate in each reconstructed bin.
    fn rates(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
    ) -> Result<Vec<BinRates>>;

    /// Keywords that record how the rates were made.
    fn provenance(&self, _options: &ResponseOptions) -> Meta {
        Meta::new()
    }

    /// What is doubtful about the rates.
    fn doubts(&self, _offset: Angle, _options: &ResponseOptions) -> Warnings {
        Warnings::new()
    }

    /// The rates, their provenance and their doubts at once, with a word on the bins that have no
    /// background.
    fn described_rates(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
    ) -> Result<ResponseRates> {
        let bins = self.rates(offset, options, model)?;
        let mut warnings = self.doubts(offset, options);
        let unknown = bins.iter().filter(|bin| bin.background().is_none());
        let ranges = describe_ranges(unknown.map(|bin| (bin.e_min(), bin.e_max())));
        if !ranges.is_empty() {
            let name = self.name();
            warnings.push(error!(
                Missing,
                "{name} gives no background {ranges}, so those bins are not used"
            ));
        }
        Ok(ResponseRates { bins, meta: self.provenance(options), warnings })
    }

    /// Whether it gives rates for any on radius, and for the options' extension.
    fn has_psf(&self) -> bool {
        false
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
    ) -> Result<Vec<BinRates>> {
        Ok(self.described_rates(offset, options, model)?.bins)
    }

    fn provenance(&self, options: &ResponseOptions) -> Meta {
        let mut meta = self.on_region(options).unwrap_or(OnRegion::RadMax).to_meta();
        if let Some(background) = self.background().ok().filter(|background| background.is_cube()) {
            let assumed = if background.stated_alignment().is_none() { " (assumed)" } else { "" };
            meta.set("BKGALIGN", format!("{}{assumed}", background.alignment().name()));
        }
        for (key, threshold) in THRESHOLD_KEYS.into_iter().zip(self.thresholds) {
            threshold.into_iter().for_each(|energy| meta.set(key, energy.tev()));
        }
        meta.merge(self.conventions());
        meta.with("DEADC", 1.0 - options.dead_time_fraction().unwrap_or(0.0))
    }

    fn doubts(&self, offset: Angle, options: &ResponseOptions) -> Warnings {
        self.reduce(offset, options).map(|reduction| reduction.warnings).unwrap_or_default()
    }

    fn described_rates(
        &self,
        offset: Angle,
        options: &ResponseOptions,
        model: &dyn SpectralModel,
    ) -> Result<ResponseRates> {
        self.aeff()?;
        self.background().map_err(|error| {
            let remedy = "give the background's file too (--background), or a file with an extension that has HDUCLAS2 = BKG";
            error.with_remedy(remedy)
        })?;
        let Reduction { response, meta: gaps, mut warnings } = self.reduce(offset, options)?;
        warnings.extend(self.unsafe_bins_warning(&response));
        let mut meta = self.provenance(options);
        meta.merge(&gaps);
        Ok(ResponseRates { bins: response.rates(&model, heap())?, meta, warnings })
    }

    fn has_psf(&self) -> bool {
        // A missing PSF is better told by the error that names it.
        !self.is_point_like()
    }

    fn zenith_angles(&self) -> Result<Vec<Angle>> {
        Ok(self.zenith()?.into_iter().collect())
    }
}
