//! Finding WCS keywords under each of their spellings.

use crate::Result;
use crate::files::table::Meta;

/// A keyword with two numbers in its name, such as `PC1_2` or `PV2_1`.
#[derive(Clone, Debug)]
pub(super) struct Element {
    /// As the header spells it.
    pub key: String,
    pub axis: usize,
    pub index: usize,
    pub value: f64,
}

/// The numbers in `PC1_2`, `PC01_02` or `PC001002`.
fn numbers_in(key: &str, stem: &str) -> Option<(usize, usize)> {
    let digits = key.get(..stem.len())?.eq_ignore_ascii_case(stem).then(|| &key[stem.len()..])?;
    let (axis, index) = match digits.split_once('_') {
        Some(pair) => pair,
        None => digits.split_at_checked(3).filter(|_| digits.len() == 6)?,
    };
    Some((axis.parse().ok()?, index.parse().ok()?))
}

/// Every keyword of a stem that has a value. Two spellings of one must agree.
pub(super) fn elements(header: &Meta, stem: &str) -> Result<Vec<Element>> {
    let mut found: Vec<Element> = Vec::new();
    for (key, value) in header.iter() {
        let Some((axis, index)) = numbers_in(key, stem) else { continue };
        // A header of one keyword, so that a repeated one is read as well.
        let Some(value) = Meta::new().with(key, value.clone()).number(key)? else { continue };
        match found.iter().find(|other| (other.axis, other.index) == (axis, index)) {
            Some(other) if other.value != value => {
                return Err(error!(
                    Format,
                    "{} is {} and {key} is {value}", other.key, other.value
                )
                .with_remedy("remove the one that is wrong"));
            }
            Some(_) => {}
            None => found.push(Element { key: key.to_owned(), axis, index, value }),
        }
    }
    Ok(found)
}

/// The value at one place, if it is stated.
pub(super) fn element(elements: &[Element], axis: usize, index: usize) -> Option<f64> {
    let found = elements.iter().find(|element| (element.axis, element.index) == (axis, index));
    found.map(|element| element.value)
}

/// Refuses a keyword that the header gives twice with different values: readers differ on which counts.
pub(super) fn refuse_contradictions(header: &Meta) -> Result<()> {
    for (key, value) in header.iter().filter(|(key, _)| is_wcs_keyword(key)) {
        let first = header.get(key).unwrap_or(value);
        let is_same_number = value.as_f64().is_some() && value.as_f64() == first.as_f64();
        let is_same_word = value.as_str().is_some_and(|text| header.is(key, text.trim()));
        if !(value == first || is_same_number || is_same_word) {
            return Err(error!(Format, "{key} is given twice, with different values")
                .with_remedy("remove the one that is wrong"));
        }
    }
    Ok(())
}

/// Whether a keyword belongs to the coordinate system, and so must not outlive a change of geometry.
pub(crate) fn is_wcs_keyword(key: &str) -> bool {
    const NUMBERED: [&str; 11] =
        ["CTYPE", "CUNIT", "CRVAL", "CRPIX", "CDELT", "CROTA", "CD", "PC", "PV", "PS", "PROJP"];
    const SINGLE: [&str; 8] =
        ["WCSAXES", "LONPOLE", "LONGPOLE", "LATPOLE", "RADESYS", "RADECSYS", "EQUINOX", "EPOCH"];
    let stem = key.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
    stem.len() < key.len() && NUMBERED.contains(&stem) || SINGLE.contains(&key)
}
