//! Reading FITS region tables, whose shapes are in the pixels of a WCS in their header.

use super::Region;
use super::fits_shape::{Dialect, Row};
use crate::base::limits::MAX_REGION_SHAPES;
use crate::base::unit::Unit;
use crate::files::table::{Cell, Column, Meta, Table};
use crate::geometry::wcs::Wcs;
use crate::{Error, Result};
use std::collections::BTreeMap;

/// The number of a region table's first pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PixelOrigin {
    /// As Gammapy writes them, with image keywords such as `CTYPE1`.
    Zero,
    /// As the FITS region convention has them, with column keywords such as `TCTYP2`.
    One,
}

/// A column of numbers, which a table may lack.
struct Numbers<'a> {
    column: Option<&'a Column>,
    values: Vec<f64>,
}

impl<'a> Numbers<'a> {
    fn read(column: Option<&'a Column>) -> Result<Self> {
        Ok(Self { column, values: column.map(Column::to_f64).transpose()?.unwrap_or_default() })
    }

    fn row(&self, row: usize) -> &[f64] {
        self.column.map_or(&[], |column| &self.values[column.row_range(row)])
    }

    /// Degrees per unit, unless it has none or is in pixels.
    fn degrees_per_unit(&self) -> Result<Option<f64>> {
        let Some(column) = self.column else { return Ok(None) };
        if column.unit()?.is_none_or(|unit| unit == Unit::default()) {
            return Ok(None);
        }
        column.factor_to(&Unit::known("deg")).map(Some)
    }
}

impl Region {
    /// Reads a region table. If `origin` is `None`, it follows from the kind of WCS keywords.
    ///
    /// Rows of one `COMPONENT` intersect, and components unite. Without that column the region is
    /// the union of the rows, less those whose shape starts with `!`.
    pub fn from_table(table: &Table, origin: Option<PixelOrigin>) -> Result<Self> {
        if !(1..=16 * MAX_REGION_SHAPES).contains(&table.n_rows()) {
            return Err(error!(Format, "the region table has {} rows", table.n_rows())
                .with_remedy(format!("give 1 to {MAX_REGION_SHAPES} shapes")));
        }
        let (names, mut doubts) = (position_columns(table), Vec::new());
        let (wcs, implied) = table_wcs(table, names, &mut doubts)?;
        let meta = table.meta();
        if (origin, implied) == (None, PixelOrigin::Zero)
            && meta.get("MFORM1").is_some()
            && meta.get("WCSSHAPE").is_none()
        {
            doubts.push(
                error!(
                    Format,
                    "its WCS is an image's, so its pixels are counted from 0, as Gammapy's are"
                )
                .with_remedy(
                    "to count them from 1, give the WCS as TCTYPn, TCRVLn, TCRPXn and TCDLTn",
                ),
            );
        }
        let origin = origin.unwrap_or(implied);

        let [x, y, sizes, angles, components] = [names[0], names[1], "R", "ROTANG", "COMPONENT"]
            .map(|name| Numbers::read(table.column(name)));
        let (x, y, sizes, mut angles, components) = (x?, y?, sizes?, angles?, components?);
        if x.degrees_per_unit()?.or(y.degrees_per_unit()?).is_some() {
            return Err(error!(Unsupported, "{} and {} are angles", names[0], names[1])
                .with_remedy("give them in pixels, or use a DS9 file"));
        }
        let (size_unit, angle_unit) = (sizes.degrees_per_unit()?, angles.degrees_per_unit()?);
        angles.values.iter_mut().for_each(|angle| *angle *= angle_unit.unwrap_or(1.0));
        // Astropy writes one angle in a row, and the convention has two for a ring.
        let is_standard = origin == PixelOrigin::One || angles.row(0).len() > 1;
        let dialect = if is_standard { Dialect::Standard } else { Dialect::Astropy };

        let read_row = |row: usize| {
            let name = shape_name(table, row)?;
            let pixels = pixels(
                x.row(row),
                y.row(row),
                origin,
                name.ends_with("polygon") && table.n_rows() > 1,
            );
            let cells = Row {
                wcs: &wcs,
                dialect,
                pixels,
                sizes: sizes.row(row),
                size_unit,
                angles: angles.row(row),
            };
            let component = components.row(row).first().copied().unwrap_or(0.0);
            if component.fract() != 0.0 {
                return Err(
                    error!(Format, "COMPONENT is {component}").with_remedy("give a whole number")
                );
            }
            let region = cells.to_region(name.trim_start_matches(['!', ' ']))?;
            Ok((component as i64, (region, !name.starts_with('!'))))
        };
        let mut groups: BTreeMap<i64, Vec<(Self, bool)>> = BTreeMap::new();
        for row in 0..table.n_rows() {
            let (component, member) =
                read_row(row).map_err(|error| error.at(format_args!("row {}", row + 1)))?;
            groups.entry(component).or_default().push(member);
        }

        let combine = |members: Vec<(Self, bool)>| match components.column {
            None => Self::from_members(members),
            Some(_) => members.into_iter().fold(Self::all_sky(), |all, (member, include)| {
                if include { all.intersection(member) } else { all.excluding(member) }
            }),
        };
        Ok(groups.into_values().map(combine).collect::<Self>().with_doubts(doubts))
    }
}

fn shape_name(table: &Table, row: usize) -> Result<String> {
    match table.column("SHAPE").map(|column| column.cell(row)) {
        None => Ok("point".into()),
        Some(Cell::Text(name)) => Ok(name.trim().to_lowercase()),
        Some(_) => {
            Err(error!(Format, "SHAPE is not a name").with_remedy("write one like 'circle'"))
        }
    }
}

/// A row's positions, counted from 0. Astropy pads a short polygon with zeros.
fn pixels(x: &[f64], y: &[f64], origin: PixelOrigin, may_be_padded: bool) -> Vec<[f64; 2]> {
    let mut pixels: Vec<[f64; 2]> = x.iter().zip(y).map(|(&x, &y)| [x, y]).collect();
    while may_be_padded && pixels.len() > 3 && pixels.last() == Some(&[0.0; 2]) {
        pixels.pop();
    }
    let first = if origin == PixelOrigin::One { 1.0 } else { 0.0 };
    pixels.into_iter().map(|pix| pix.map(|value| value - first)).collect()
}

/// The names of the two columns of positions: those in `MFORM1`, or else `X` and `Y`.
fn position_columns(table: &Table) -> [&str; 2] {
    let listed = table.meta().text("MFORM1").and_then(|names| names.split_once(','));
    let listed = listed.map(|(x, y)| [x.trim(), y.trim()]);
    listed
        .filter(|names| names.iter().all(|name| table.column(name).is_some()))
        .unwrap_or(["X", "Y"])
}

fn table_wcs(
    table: &Table,
    names: [&str; 2],
    doubts: &mut Vec<Error>,
) -> Result<(Wcs, PixelOrigin)> {
    let numbers = names.map(|name| table.position(name).map_or(0, |index| index + 1));
    let header = column_wcs(table.meta(), numbers);
    if header.get("CTYPE1").is_some() {
        return Ok((Wcs::from_doubtful_header(&header, doubts)?, PixelOrigin::One));
    }
    if table.meta().get("CTYPE1").is_none() {
        return Err(error!(
            Missing,
            "the region table has no WCS, so its pixels have no place on the sky"
        )
        .with_remedy("add the image's WCS keywords, or use a DS9 file"));
    }
    Ok((Wcs::from_doubtful_header(table.meta(), doubts)?, PixelOrigin::Zero))
}

/// The keywords of two columns, under the names that an image gives them.
fn column_wcs(meta: &Meta, columns: [usize; 2]) -> Meta {
    const PER_AXIS: [(&str, &str); 6] = [
        ("TCTYP", "CTYPE"),
        ("TCRVL", "CRVAL"),
        ("TCRPX", "CRPIX"),
        ("TCDLT", "CDELT"),
        ("TCUNI", "CUNIT"),
        ("TCROT", "CROTA"),
    ];
    const SHARED: [(&str, &str); 4] =
        [("LONP", "LONPOLE"), ("LATP", "LATPOLE"), ("EQUI", "EQUINOX"), ("RADE", "RADESYS")];

    let mut header = meta.clone();
    header.retain(|key| {
        ["RADESYS", "RADECSYS", "EQUINOX", "EPOCH", "LONPOLE", "LATPOLE"].contains(&key)
    });
    let mut copy = |from: String, to: String| {
        if let Some(value) = meta.get(&from) {
            header.set(to, value.clone());
        }
    };
    for (column, axis) in columns.into_iter().zip(1..) {
        PER_AXIS
            .iter()
            .for_each(|(from, to)| copy(format!("{from}{column}"), format!("{to}{axis}")));
        SHARED.iter().for_each(|(from, to)| copy(format!("{from}{column}"), (*to).to_owned()));
        for (other, index) in columns.into_iter().zip(1..) {
            for (from, to) in [("TP", "PC"), ("TPC", "PC"), ("TC", "CD"), ("TCD", "CD")] {
                copy(format!("{from}{column}_{other}"), format!("{to}{axis}_{index}"));
            }
        }
        for (from, index) in
            ["TV", "TPV"].into_iter().flat_map(|from| (0..100).map(move |index| (from, index)))
        {
            copy(format!("{from}{column}_{index}"), format!("PV{axis}_{index}"));
        }
    }
    header
}
