//! Good time intervals in FITS tables.

use super::reference::{apply_column_keywords, drop_repeated_start, inherit_time_keywords};
use super::{Gti, TimeReference};
use crate::Result;
use crate::files::fits::{FitsReader, Hdu};
use crate::files::table::{Column, Meta, Table};

impl Gti {
    /// From the columns `START` and `STOP`, and the table's time keywords.
    pub fn from_table(table: &Table) -> Result<Self> {
        let (starts, stops) = (table.require("START")?, table.require("STOP")?);
        if let Some(column) = [starts, stops].into_iter().find(|column| !column.is_scalar()) {
            return Err(column.located(
                error!(Format, "it holds arrays")
                    .with_remedy("give one number a row, counted from MJDREF"),
            ));
        }
        let mut header = table.meta().clone();
        apply_column_keywords(&mut header, table.position("START").unwrap_or(0) + 1)?;
        drop_repeated_start(&mut header, starts)?;
        let reference = TimeReference::required(&header)?;
        let (starts, stops) = (reference.seconds(starts)?, reference.seconds(stops)?);
        Self::from_seconds(reference.epoch(), starts.into_iter().zip(stops))?.with_shares_in(table)
    }

    /// A file's table of good times, if it has one: the first with `GTI` in its name or as its
    /// `HDUCLAS1`. Time keywords that it lacks are taken from the other HDUs.
    pub fn from_fits(fits: &FitsReader) -> Result<Option<Self>> {
        let others = fits.hdus().iter().map(Hdu::header);
        Self::tables_in(fits).first().map(|hdu| Self::from_hdu(fits, hdu, others)).transpose()
    }

    /// The tables of good times in a file. OGIP's class `ALL` includes the bad times, so such a
    /// table counts only if there is no other.
    pub(crate) fn tables_in(fits: &FitsReader) -> Vec<&Hdu> {
        let is_gti = |hdu: &&Hdu| {
            let name = hdu.name().to_ascii_uppercase();
            hdu.header().is("HDUCLAS1", "GTI")
                || ["GTI", "STDGTI"].contains(&name.as_str())
                || name.contains("GTI") && hdu.column_index("START").is_some()
        };
        let (with_bad, good): (Vec<&Hdu>, Vec<&Hdu>) =
            fits.hdus().iter().filter(is_gti).partition(|hdu| {
                hdu.header().is("HDUCLAS2", "ALL") || hdu.header().is("EXTNAME", "ALLGTI")
            });
        if good.is_empty() { with_bad } else { good }
    }

    /// Reads one table, with the time keywords that it lacks from the first of `others` to have them.
    pub(crate) fn from_hdu<'a>(
        fits: &FitsReader,
        hdu: &Hdu,
        others: impl IntoIterator<Item = &'a Meta>,
    ) -> Result<Self> {
        let mut table = fits.read_table(hdu)?;
        let header = table.meta_mut();
        for other in others {
            inherit_time_keywords(header, other);
            for key in ["TSTART", "TSTOP"] {
                if let (None, Some(value)) = (header.get(key), other.get(key)) {
                    header.set(key, value.clone());
                }
            }
        }
        Self::from_table(&table).map_err(|error| fits.located(hdu, error))
    }

    /// The `GTI` extension's table.
    pub fn to_table(&self) -> Table {
        let (start, stop): (Vec<f64>, Vec<f64>) = self.seconds().iter().copied().unzip();
        let meta = TimeReference::new(self.epoch())
            .to_header()
            .with("HDUCLASS", "GADF")
            .with("HDUCLAS1", "GTI");
        let columns =
            [Column::new("START", start).with_unit("s"), Column::new("STOP", stop).with_unit("s")];
        self.add_shares_to(Table::of(columns).with_meta(meta))
    }
}
