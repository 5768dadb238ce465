//! Header keywords that change what a response means.

use crate::base::unit::ParseQuantity;
use crate::files::fits::FitsReader;
use crate::files::table::{Meta, Value};
use crate::{Angle, Energy, Result};

/// A keyword's quantity: a number in the specification's unit, or text with a unit of its own.
fn quantity<Q: ParseQuantity>(
    header: &Meta,
    key: &str,
    unit: &str,
    from_number: fn(f64) -> Q,
) -> Result<Option<Q>> {
    match (header.number(key), header.text(key)) {
        (Ok(number), _) if number.is_none_or(f64::is_finite) => Ok(number.map(from_number)),
        (_, Some(text)) => Q::parse(text)
            .map(Some)
            .map_err(|cause| cause.at(key).with_remedy(format!("set it to a number in {unit}"))),
        _ => Err(error!(Format, "{key} is not a finite number")
            .with_remedy(format!("set it to a number in {unit}"))),
    }
}

/// `RAD_MAX`. Producers write 0 or less where they made no cut.
pub(super) fn rad_max(header: &Meta) -> Result<Option<Angle>> {
    let radius = quantity(header, "RAD_MAX", "deg", Angle::from_deg)?;
    if let Some(radius) = radius.filter(|radius| radius.deg() > 180.0) {
        return Err(error!(Format, "RAD_MAX is {} deg", radius.deg())
            .with_remedy("set it to the cut's radius in deg"));
    }
    Ok(radius.filter(|radius| radius.deg() > 0.0))
}

pub(super) const THRESHOLD_KEYS: [&str; 2] = ["LO_THRES", "HI_THRES"];

/// `LO_THRES` and `HI_THRES`.
pub(super) fn thresholds(header: &Meta) -> Result<[Option<Energy>; 2]> {
    let [low, high] = THRESHOLD_KEYS.map(|key| quantity(header, key, "TeV", Energy::from_tev));
    Ok([low?, high?])
}

/// The zenith angle that a file was made for, from the first of its headers that states one.
///
/// `Err` inside the option: a keyword that cannot be read matters only to those who ask for it.
pub(super) fn zenith(fits: &FitsReader) -> Option<Result<Angle>> {
    type Reader = fn(&Meta) -> Result<Option<Angle>>;
    let readers: [Reader; 4] = [
        |header| quantity(header, "ZENITH", "deg", Angle::from_deg),
        calibration_zenith,
        |header| quantity(header, "ZEN_PNT", "deg", Angle::from_deg),
        |header| {
            let altitude = quantity(header, "ALT_PNT", "deg", Angle::from_deg)?;
            Ok(altitude.map(|altitude| Angle::from_deg(90.0) - altitude))
        },
    ];
    readers.into_iter().find_map(|read| {
        fits.hdus().iter().find_map(|hdu| {
            read(hdu.header()).map_err(|error| fits.located(hdu, error)).transpose()
        })
    })
}

/// A calibration database's boundary, such as `CBD50001 = 'ZENITH(20.000)deg'`.
fn calibration_zenith(header: &Meta) -> Result<Option<Angle>> {
    let boundary = |(key, value): (&str, &Value)| {
        let text = value.as_str().filter(|_| key.starts_with("CBD"))?;
        Some(text.trim().strip_prefix("ZENITH(")?.replacen(')', "", 1))
    };
    header.iter().find_map(boundary).map(|text| Angle::parse(&text)).transpose()
}
