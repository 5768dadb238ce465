//! The map that stands for a file of flux maps.

use crate::Result;
use crate::data::flux_points::{FluxMaps, Quantity};
use crate::files::fits::{FitsReader, Hdu};
use crate::map::{AnyGeom, Map, MapFile, ReadOptions};

const SQRT_TS: &str = "SQRT_TS";

/// A file's significances: its `SQRT_TS`, or in flux maps without that the signed root of `TS`.
///
/// `None` if the options name an HDU, or the file holds a plain map. Flux maps without either are an
/// error, since their values would be taken for significances.
pub fn significances(
    fits: &FitsReader,
    options: &ReadOptions,
) -> Result<Option<Map<AnyGeom, f64>>> {
    if options.hdu.is_some() {
        return Ok(None);
    }
    if fits.find(SQRT_TS).is_some() {
        return MapFile::from_fits(fits, &options.clone().with_hdu(SQRT_TS))?.into_map().map(Some);
    }
    if !has_quantities(fits) {
        return Ok(None);
    }
    if fits.find("TS").is_none() {
        return Err(error!(Missing, "the flux maps have neither SQRT_TS nor TS")
            .with_remedy(format!("choose one of {}", fits.hdu_names()))
            .with_setting("hdu")
            .in_file(fits.path()));
    }
    if options.checksum {
        fits.verify_checksums()?;
    }
    FluxMaps::<AnyGeom>::from_fits(fits)?.get(Quantity::SqrtTs).map(Some)
}

/// The map that the options name; by default the file's [`significances`], or else its first map.
pub fn searched_map(fits: &FitsReader, options: &ReadOptions) -> Result<Map<AnyGeom, f64>> {
    significances(fits, options)?.map_or_else(|| MapFile::from_fits(fits, options)?.into_map(), Ok)
}

/// What a colour bar says of the map that stands for a file, or that the options name; `None` if the
/// file does not say what its map is.
pub fn color_label(fits: &FitsReader, options: &ReadOptions) -> Option<String> {
    let name = match &options.hdu {
        Some(name) => fits.hdu(name).ok()?.name(),
        None if fits.find(SQRT_TS).is_some() => SQRT_TS,
        None if !has_quantities(fits) => return None,
        None if fits.find("TS").is_some() => SQRT_TS,
        None => fits.hdus().iter().map(Hdu::name).find(|name| name.parse::<Quantity>().is_ok())?,
    };
    match name.to_ascii_uppercase().as_str() {
        SQRT_TS => Some("Significance [σ]".to_owned()),
        "" | "PRIMARY" | "SKYMAP" => None,
        _ => Some(name.to_owned()),
    }
}

/// One map that is merely called `FLUX` is a plain map.
fn has_quantities(fits: &FitsReader) -> bool {
    let is_labelled = fits.hdus().first().is_some_and(|hdu| hdu.header().get("SED_TYPE").is_some());
    let n_named = fits.hdus().iter().filter(|hdu| hdu.name().parse::<Quantity>().is_ok()).count();
    FluxMaps::<AnyGeom>::is_in(fits) && (is_labelled || n_named > 1)
}
