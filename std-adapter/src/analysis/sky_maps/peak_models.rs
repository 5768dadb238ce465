//! Peaks as sources, to start a fit from.

use crate::Result;
use crate::data::flux_points::{Estimate, FluxMaps, Quantity, SedType};
use crate::geometry::sky::SkyCoord;
use crate::map::{Geom, Interpolation, Peaks};
use crate::model::{Models, ParametricModel, SkyModel, SpatialModel, formula};

/// A source at each peak, named as in [`Peaks::to_ds9`]. One that shows in several bands counts once.
///
/// Given the flux maps that the peaks are of, each source is their reference model with the flux of
/// its pixel. Otherwise it is a point with a power law of index 2.
pub fn peak_models<G: Geom>(peaks: &Peaks, maps: Option<&FluxMaps<G>>) -> Result<Models> {
    let maps = maps.filter(|maps| maps.as_points().reference_model().is_some());
    let norms = maps
        .map(|maps| maps.get(Quantity::Sed(SedType::Likelihood, Estimate::Value)))
        .transpose()?;
    let reference = match maps.and_then(|maps| maps.as_points().reference_model()) {
        Some(model) => model.clone(),
        None => SkyModel::new("", ParametricModel::power_law(2.0)?),
    };

    let source = |index: usize| {
        let (peak, mut spectrum) = (peaks[index], reference.spectral().clone());
        let at_peak = norms
            .as_ref()
            .map(|norms| norms.get_spectrum_at(peak.position(), Interpolation::NEAREST));
        let norm = at_peak
            .transpose()?
            .flatten()
            .and_then(|norms| norms.as_slice().get(peak.plane()).copied());
        if let Some(norm) = norm.filter(|norm| *norm > 0.0) {
            spectrum = match spectrum.parameter("amplitude") {
                Ok(amplitude) => spectrum.with_value("amplitude", norm * amplitude.value())?,
                Err(_) => spectrum.scaled(norm)?,
            };
        }
        Ok(SkyModel::new(Peaks::name(index), spectrum)
            .with_spatial(placed(reference.spatial()?, peak.position())?))
    };
    peaks.distinct().into_iter().map(source).collect()
}

/// The shape, or else a point, at a position.
fn placed(shape: Option<&SpatialModel>, position: SkyCoord) -> Result<SpatialModel> {
    let Some(shape) = shape.filter(|shape| !shape.is_point() && shape.position().is_some()) else {
        return SpatialModel::from_formula(formula::spatial::Point, position);
    };
    let (mut shape, position) = (shape.clone(), position.to_frame(shape.frame()));
    for (name, angle) in [("lon_0", position.lon()), ("lat_0", position.lat())] {
        shape = shape.with_value(name, angle.deg() / shape.parameter(name)?.factor())?;
    }
    Ok(shape)
}
