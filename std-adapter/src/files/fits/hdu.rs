//! One header, and what it says of its data.

use super::data::{MAX_COLUMNS, size};
use super::{card, tiles};
use crate::Result;
use crate::files::table::{Meta, find_name};
use std::collections::HashSet;
use std::fmt;
use std::ops::Range;
use std::sync::OnceLock;

const SIZES: [&str; 6] = ["BITPIX", "NAXIS", "PCOUNT", "TFIELDS", "THEAP", "TBCOL"];
/// The strings that change the numbers, without the number of their axis or column.
const MEANINGFUL_STRINGS: [&str; 27] = [
    "TTYPE", "TFORM", "TUNIT", "TDIM", "TCTYP", "TCUNI", "BUNIT", "CTYPE", "CUNIT", "RADESYS",
    "RADECSYS", "COORDSYS", "ORDERING", "INDXSCHM", "HPX_REG", "BANDSHDU", "AXCOLS", "INTERP",
    "CREF", "HDUCLAS", "FOVALIGN", "TIMESYS", "TIMEUNIT", "BACKFILE", "RESPFILE", "ANCRFILE",
    "CORRFILE",
];

/// What an HDU holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HduKind {
    /// Only a header.
    Empty,
    /// An image, tile-compressed or not.
    Image,
    /// A binary or ASCII table.
    Table,
}

/// One header and data unit of an open file.
#[derive(Clone, Debug)]
pub struct Hdu {
    index: usize,
    kind: HduKind,
    header: Meta,
    /// Where the header starts in the file, and where the stored data lies.
    pub(super) start: u64,
    pub(super) extent: Range<u64>,
    /// Of a compressed image or table, the header of the table of its tiles.
    pub(super) tiled: Option<Meta>,
    /// The outcome of `check_keywords`, once the data has been asked for.
    checked: OnceLock<Result<()>>,
}

impl Hdu {
    /// From the header as it is stored.
    pub(super) fn new(index: usize, stored: Meta, start: u64, extent: Range<u64>) -> Result<Self> {
        let (header, tiled) = match tiles::unpacked_header(&stored)? {
            Some(header) => (header, Some(stored)),
            None => (stored, None),
        };
        let is_any = |types: &[&str]| types.iter().any(|name| header.is("XTENSION", name));
        let kind = if index > 0 && is_any(&["BINTABLE", "TABLE", "A3DTABLE", "3DTABLE"]) {
            HduKind::Table
        } else if (index == 0 || is_any(&["IMAGE", "IUEIMAGE"]))
            && size(&header, "NAXIS") > 0
            && size(&header, "NAXIS1") > 0
        {
            HduKind::Image
        } else {
            HduKind::Empty
        };
        Ok(Self { index, kind, header, start, extent, tiled, checked: OnceLock::new() })
    }

    /// With `INHERIT = T`, takes the primary header's keywords that this one lacks (FITS 4.0,
    /// appendix K).
    pub(super) fn inherit(&mut self, primary: &Self) -> Result<()> {
        const NOT_INHERITED: [&str; 6] =
            ["COMMENT", "HISTORY", "EXTNAME", "EXTVER", "EXTLEVEL", "HDUNAME"];
        if self.header.flag("INHERIT")? == Some(true) {
            let present: HashSet<String> =
                self.header.iter().map(|(key, _)| key.to_ascii_uppercase()).collect();
            let inherited = primary.header.iter().filter(|(key, _)| {
                !card::is_structural(key)
                    && !NOT_INHERITED.contains(key)
                    && !present.contains(&key.to_ascii_uppercase())
            });
            let entries = self.header.iter().chain(inherited);
            self.header = entries.map(|(key, value)| (key, value.clone())).collect();
        }
        Ok(())
    }

    /// Refuses a header that is of two minds, or unreadable, about what its data means.
    ///
    /// Other numbers are checked by whoever asks for them.
    pub(super) fn check_keywords(&self) -> Result<()> {
        let check = |(key, _)| match card::stem(key) {
            stem if MEANINGFUL_STRINGS.contains(&stem) => self.header.string(key).map(drop),
            stem if SIZES.contains(&stem) => self.header.integer(key).map(drop),
            _ => Ok(()),
        };
        self.checked.get_or_init(|| self.header.iter().try_for_each(check)).clone()
    }

    /// The position in the file; the primary HDU is 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// `EXTNAME`, or `PRIMARY`; empty for an extension without a name.
    pub fn name(&self) -> &str {
        self.header.text("EXTNAME").unwrap_or(if self.index == 0 { "PRIMARY" } else { "" })
    }

    /// What it holds.
    pub fn kind(&self) -> HduKind {
        self.kind
    }

    /// All keywords, with those that it inherits. A compressed image or table has those that it
    /// would have if it were unpacked.
    pub fn header(&self) -> &Meta {
        &self.header
    }

    /// The keywords without those that only describe the layout of the data.
    pub fn meta(&self) -> Meta {
        self.header
            .iter()
            .filter(|(key, _)| !card::is_structural(key))
            .map(|(key, value)| (key, value.clone()))
            .collect()
    }

    /// The number of rows of a table.
    pub fn n_rows(&self) -> usize {
        if self.kind == HduKind::Table { size(&self.header, "NAXIS2") } else { 0 }
    }

    /// The names of a table's columns; empty for one that has none.
    pub fn column_names(&self) -> Vec<&str> {
        (1..=size(&self.header, "TFIELDS").min(MAX_COLUMNS))
            .map(|number| self.header.text(&format!("TTYPE{number}")).unwrap_or(""))
            .collect()
    }

    /// The position of a column, from 0, by its name in any letter case.
    pub fn column_index(&self, name: &str) -> Option<usize> {
        find_name(self.column_names().into_iter(), name)
    }
}

impl fmt::Display for Hdu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            "" => write!(f, "HDU {}", self.index),
            name => write!(f, "HDU {name}"),
        }
    }
}
