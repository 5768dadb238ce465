//! The spectrum of a PHA file, of the source or of its background.

use super::{amounts, read_axis, read_table};
use crate::base::error::error;
use crate::files::fits::FitsReader;
use crate::files::table::{Meta, Table, Value};
use crate::geometry::axis::{AxisFormat, EnergyAxis};
use crate::{Error, Result};

/// One value per channel, and the keywords.
pub(super) struct Pha {
    pub header: Meta,
    pub seconds: f64,
    pub counts: Vec<f64>,
    pub good: Vec<bool>,
    pub backscal: Vec<f64>,
    pub areascal: Vec<f64>,
    pub stat_err: Vec<f64>,
    pub energy: Option<EnergyAxis>,
}

impl Pha {
    pub fn read(fits: &FitsReader) -> Result<Self> {
        if let Err(error) = fits.hdu("SPECTRUM") {
            let remedy = match fits.find("EVENTS") {
                Some(_) => "make spectra from these events first (extract)",
                None => "give only the PHA file of each set, such as pha_*.fits",
            };
            let cause = format!("no HDU SPECTRUM among {}", fits.hdu_names());
            return Err(Error::new(error.kind(), cause).with_remedy(remedy).in_file(fits.path()));
        }
        let mut pha = read_table(fits, &["SPECTRUM"], Self::from_table)?;
        pha.energy = read_ebounds(fits, pha.counts.len())?;
        Ok(pha)
    }

    fn from_table(table: &Table) -> Result<Self> {
        let header = table.meta();
        let seconds = header.require_number("EXPOSURE")?;
        if !(seconds > 0.0 && seconds.is_finite()) {
            return Err(
                error!(Format, "EXPOSURE is {seconds}"; "set it to the live time in seconds"),
            );
        }
        let counts = match (table.column("COUNTS"), table.column("RATE")) {
            (None, Some(rate)) => amounts(rate)?.iter().map(|rate| rate * seconds).collect(),
            _ => amounts(table.require("COUNTS")?)?,
        };
        let per_channel = |name: &str, default: f64| match table.column(name) {
            Some(column) if column.values().len() != counts.len() => amounts(column),
            Some(column) => column.to_f64(),
            None => Ok(vec![header.number(name)?.unwrap_or(default); counts.len()]),
        };
        Ok(Self {
            header: header.clone(),
            seconds,
            good: per_channel("QUALITY", 0.0)?.iter().map(|&flag| flag == 0.0).collect(),
            backscal: per_channel("BACKSCAL", 1.0)?,
            areascal: per_channel("AREASCAL", 1.0)?,
            stat_err: per_channel("STAT_ERR", f64::NAN)?,
            counts,
            energy: None,
        })
    }

    /// Whether the values are a model's, without any error.
    pub fn is_exact(&self) -> bool {
        !self.is_poisson() && self.stat_err.iter().all(|&error| error == 0.0)
    }

    pub fn is_poisson(&self) -> bool {
        self.header.get("POISSERR").and_then(Value::as_bool).unwrap_or(true)
    }

    /// What a channel's background counts are in proportion to; `None` where that is unusable.
    pub fn acceptance(&self, channel: usize) -> Option<f64> {
        let factors = [self.backscal[channel], self.areascal[channel]];
        let usable = factors.iter().all(|&factor| factor > 0.0 && factor.is_finite());
        usable.then_some(factors[0] * factors[1])
    }
}

/// The energies of the channels, if the file has them.
pub(super) fn read_ebounds(fits: &FitsReader, n_channels: usize) -> Result<Option<EnergyAxis>> {
    let read = |table: &Table| match table.n_rows() {
        rows if rows == n_channels => read_axis(table, AxisFormat::Ogip),
        rows => Err(error!(Mismatch, "it has {rows} channels, but the spectrum has {n_channels}";
            "use the files that were made together")),
    };
    fits.find("EBOUNDS").map(|_| read_table(fits, &["EBOUNDS"], read)).transpose()
}
