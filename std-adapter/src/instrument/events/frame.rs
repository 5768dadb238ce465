//! The frame of an event table's right ascension and declination.

use crate::Result;
use crate::files::table::Meta;

/// Refuses all but the ICRS and FK5 at J2000, which GADF treats as one: they differ by 0.03″.
///
/// Each keyword has an older name, and a form for one column, such as `RADE3`.
pub(crate) fn check_equatorial_frame(header: &Meta) -> Result<()> {
    const REMEDY: &str = "convert the positions to the ICRS";
    let keys = |names: [&'static str; 2], stem: &'static str| {
        header.iter().map(|(key, _)| key).filter(move |key| {
            let key = key.to_ascii_uppercase();
            let column = key.strip_prefix(stem).and_then(|number| number.parse::<u16>().ok());
            column.is_some() || names.contains(&key.as_str())
        })
    };

    let mut is_icrs = false;
    for key in keys(["RADESYS", "RADECSYS"], "RADE") {
        match header.string(key)? {
            Some(name) if name.eq_ignore_ascii_case("ICRS") => is_icrs = true,
            Some(name) if !["FK5", "J2000"].contains(&name.to_ascii_uppercase().as_str()) => {
                return Err(error!(Unsupported, "{key} is {name}").with_remedy(REMEDY));
            }
            _ => {}
        }
    }
    // The ICRS has no equinox, and EPOCH stands for one only where EQUINOX is absent.
    let is_superseded = |key: &str| key == "EPOCH" && header.get("EQUINOX").is_some();
    for key in keys(["EQUINOX", "EPOCH"], "EQUI").filter(|key| !is_icrs && !is_superseded(key)) {
        if header.is(key, "J2000") || header.is(key, "J2000.0") {
            continue;
        }
        if let Some(year) = header.number(key)?.filter(|&year| year != 2000.0) {
            return Err(error!(Unsupported, "{key} is {year}, not 2000").with_remedy(REMEDY));
        }
    }
    Ok(())
}
