//! The axes of a FITS cube beyond the image's two, as their WCS keywords describe them.
//!
//! The formulas are those of Greisen et al. (2006), A&A 446, 747: linear, `-LOG`, linear in the
//! reciprocal (`-F2W` and `-W2F`), and `-TAB`.

use super::keywords::{element, elements};
use super::linear::LinearPart;
use crate::base::limits::MAX_AXIS_BINS;
use crate::base::unit::Unit;
use crate::files::fits::{FitsReader, Hdu};
use crate::files::table::Meta;
use crate::geometry::axis::{Scale, StoredAxis, default_scale, word};
use crate::{Error, Result};

/// The standards of rest that AIPS puts where the algorithm's code goes. The axis is linear.
const AIPS_FRAMES: [&str; 8] = ["LSR", "HEL", "OBS", "LSD", "GEO", "SOU", "GAL", "TOP"];

/// How the coordinate follows from the intermediate one.
enum Algorithm {
    Linear,
    Logarithmic,
    Reciprocal,
    Tabulated,
}

/// The axis' type without its algorithm code, and the algorithm.
fn split_type<'a>(text: &'a str, doubts: &mut Vec<Error>) -> Result<(&'a str, Algorithm)> {
    let four_three = text.split_at_checked(4).filter(|_| text.len() == 8);
    let Some((kind, code)) =
        four_three.and_then(|(kind, rest)| Some((kind, rest.strip_prefix('-')?)))
    else {
        return Ok((text, Algorithm::Linear));
    };
    let is_conversion = matches!(code.as_bytes(), [b'F' | b'W' | b'V' | b'A', b'2', _]);
    let is_sky = ["RA--", "DEC-"].contains(&kind) || kind.ends_with("LON") || kind.ends_with("LAT");
    match (kind.trim_end_matches('-'), code) {
        (kind, "LOG") => Ok((kind, Algorithm::Logarithmic)),
        (kind, "TAB") => Ok((kind, Algorithm::Tabulated)),
        (kind @ "WAVE", "F2W") | (kind @ ("FREQ" | "ENER" | "WAVN"), "W2F") => {
            Ok((kind, Algorithm::Reciprocal))
        }
        _ if is_conversion || is_sky || kind == "FELO" || ["GRI", "GRA"].contains(&code) => {
            Err(error!(Unsupported, "the axis type '{text}' is not supported").with_remedy(
                "resample the cube onto a linear or -LOG axis, or add a table of bands",
            ))
        }
        _ if AIPS_FRAMES.contains(&code) => Ok((text, Algorithm::Linear)),
        _ => {
            doubts.push(
                error!(
                    Unsupported,
                    "the algorithm in '{text}' is unknown, so the axis is taken as linear"
                )
                .with_remedy("correct CTYPEn"),
            );
            Ok((text, Algorithm::Linear))
        }
    }
}

/// The unit of a standard type whose header gives none.
fn default_unit(kind: &str) -> &'static str {
    match kind {
        "ENER" => "J",
        "FREQ" => "Hz",
        "WAVE" | "AWAV" => "m",
        "WAVN" => "m-1",
        "VRAD" | "VOPT" | "VELO" => "m s-1",
        _ => "",
    }
}

/// Axis `number`, counted from 1, which has `len` pixels.
pub(crate) fn extra_axis(
    fits: &FitsReader,
    header: &Meta,
    number: usize,
    len: usize,
    doubts: &mut Vec<Error>,
) -> Result<StoredAxis> {
    let key = |stem: &str| format!("{stem}{number}");
    let stated_type = word(header, &key("CTYPE"))?.unwrap_or("").to_uppercase();
    let (kind, algorithm) =
        split_type(&stated_type, doubts).map_err(|error| error.at(key("CTYPE")))?;
    let stated_unit = word(header, &key("CUNIT"))?.map(str::parse::<Unit>).transpose();
    let mut unit = stated_unit.map_err(|error| error.at(key("CUNIT")))?;

    let step = LinearPart::read(header)?.step(number, doubts)?;
    let reference = header.number(&key("CRVAL"))?.unwrap_or(0.0);
    let reference_pixel = header.number(&key("CRPIX"))?.unwrap_or(0.0);
    let offsets =
        (1..=len.min(MAX_AXIS_BINS + 1)).map(|pixel| (pixel as f64 - reference_pixel) * step);
    let nodes: Vec<f64> = match algorithm {
        Algorithm::Linear => offsets.map(|offset| reference + offset).collect(),
        Algorithm::Logarithmic | Algorithm::Reciprocal if reference <= 0.0 => {
            return Err(error!(
                Format,
                "CRVAL{number} is {reference} on an axis of type '{stated_type}'"
            )
            .with_remedy("give a positive one"));
        }
        Algorithm::Logarithmic => {
            offsets.map(|offset| reference * (offset / reference).exp()).collect()
        }
        Algorithm::Reciprocal => {
            offsets.map(|offset| reference / (1.0 - offset / reference)).collect()
        }
        Algorithm::Tabulated => {
            let lookup = Lookup::read(fits, header, number, &mut unit);
            let nodes = lookup
                .and_then(|lookup| offsets.map(|offset| lookup.at(reference + offset)).collect());
            nodes.map_err(|error| error.at(format_args!("CTYPE{number} = '{stated_type}'")))?
        }
    };

    let unit = unit.unwrap_or_else(|| Unit::known(default_unit(kind)));
    let bins: Vec<(f64, f64)> = nodes.into_iter().map(|node| (node, node)).collect();
    let scale = match algorithm {
        Algorithm::Logarithmic => Scale::Log,
        Algorithm::Tabulated => default_scale(&unit, &bins),
        Algorithm::Linear | Algorithm::Reciprocal => Scale::Lin,
    };
    let name = if kind.is_empty() { format!("axis{number}") } else { kind.to_lowercase() };
    StoredAxis::numeric(&name, bins, unit, Some(scale))
        .map_err(|error| error.at(format_args!("the keywords of axis {number}")))
}

/// The coordinates of a `-TAB` axis, and the index of each.
struct Lookup {
    indices: Vec<f64>,
    coordinates: Vec<f64>,
}

impl Lookup {
    /// The coordinates are converted to `unit`, or set it if there is none.
    fn read(
        fits: &FitsReader,
        header: &Meta,
        axis: usize,
        unit: &mut Option<Unit>,
    ) -> Result<Self> {
        let name = |index: usize| word(header, &format!("PS{axis}_{index}"));
        let (Some(table_name), Some(column_name)) = (name(0)?, name(1)?) else {
            return Err(error!(Missing, "it does not name its table")
                .with_remedy(format!("set PS{axis}_0 and PS{axis}_1")));
        };
        let parameters = elements(header, "PV")?;
        let parameter = |index: usize| element(&parameters, axis, index).unwrap_or(1.0);
        let is_wanted = |hdu: &&Hdu| {
            let stated =
                |key| hdu.header().get(key).and_then(|value| value.as_f64()).unwrap_or(1.0);
            hdu.name().eq_ignore_ascii_case(table_name)
                && (stated("EXTVER"), stated("EXTLEVEL")) == (parameter(1), parameter(2))
        };
        let hdu = fits.hdus().iter().find(is_wanted).ok_or_else(|| {
            error!(Missing, "its table {table_name}, version {}, is not in the file", parameter(1))
                .with_remedy(format!("copy it in; the file has {}", fits.hdu_names()))
        })?;

        let column = fits.read_column(hdu, column_name)?;
        let n_long_axes =
            column.shape().map_or(1, |shape| shape.iter().filter(|&&len| len > 1).count());
        if parameter(3) != 1.0 || n_long_axes + usize::from(column.n_rows() > 1) > 1 {
            return Err(error!(
                Unsupported,
                "its table serves several axes at once, which is not supported"
            )
            .with_remedy("give each axis a table of its own"));
        }
        let coordinates = match (column.unit()?, &*unit) {
            (Some(_), Some(wanted)) => column.to_f64_in(wanted)?,
            (of_column, _) => {
                *unit = unit.take().or(of_column);
                column.to_f64()?
            }
        };
        let indices = match name(2)? {
            Some(index_name) => fits.read_column(hdu, index_name)?.to_f64()?,
            None => (1..=coordinates.len()).map(|index| index as f64).collect(),
        };
        if indices.len() != coordinates.len() || indices.len() < 2 {
            return Err(error!(
                Format,
                "its table has {} coordinates and {} indices",
                coordinates.len(),
                indices.len()
            )
            .with_remedy("give two or more, and as many of each"));
        }
        Ok(Self { indices, coordinates })
    }

    /// Linear between the entries, and for half an interval beyond the ends.
    fn at(&self, index: f64) -> Result<f64> {
        let last = self.indices.len() - 2;
        let is_rising = self.indices[0] < self.indices[last + 1];
        let passed = self
            .indices
            .partition_point(|&entry| if is_rising { entry < index } else { entry > index });
        let lower = passed.saturating_sub(1).min(last);
        let weight =
            (index - self.indices[lower]) / (self.indices[lower + 1] - self.indices[lower]);
        if !(-0.5..=1.5).contains(&weight) {
            return Err(error!(Format, "the index {index} is outside its table")
                .with_remedy("correct CRVALn, CRPIXn and CDELTn, or lengthen the table"));
        }
        Ok((1.0 - weight) * self.coordinates[lower] + weight * self.coordinates[lower + 1])
    }
}
