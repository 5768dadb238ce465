//! Choosing a table's file format.

use crate::files::fits::FitsWriter;
use crate::files::output::format_extension;
use crate::files::table::Table;
use crate::files::text;
use crate::files::text::csv::Blanks;
use crate::{Overwrite, Result, StagedFile};
use std::path::Path;
use std::{fmt, io};

/// The ways to print a table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TextFormat {
    /// Aligned columns with their units and six digits, for people.
    #[default]
    Aligned,
    /// One header line and the rows, with every digit.
    Csv,
    /// Astropy's ECSV 1.0: CSV with types, units and metadata.
    Ecsv,
    /// An object with `columns`, `rows` and `meta`.
    Json,
}

/// The file formats of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableFormat {
    /// A FITS binary table.
    Fits,
    /// A text file.
    Text(TextFormat),
}

impl TableFormat {
    /// The format that a file name asks for, with or without `.gz`.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        match format_extension(path.as_ref()).as_str() {
            "fits" | "fit" | "fts" => Ok(Self::Fits),
            "ecsv" => Ok(Self::Text(TextFormat::Ecsv)),
            "csv" => Ok(Self::Text(TextFormat::Csv)),
            "json" => Ok(Self::Text(TextFormat::Json)),
            _ => Err(error!(Argument, "the name does not say which format to write")
                .with_remedy("end it in .fits, .fits.gz, .ecsv, .csv or .json")
                .in_file(path)),
        }
    }
}

impl Table {
    /// Prints the table.
    pub fn print(&self, format: TextFormat, out: &mut dyn io::Write) -> io::Result<()> {
        match format {
            TextFormat::Aligned => text::aligned::write(self, out),
            TextFormat::Csv => text::csv::write(self, out),
            TextFormat::Ecsv => text::ecsv::write(self, Blanks::Empty, out),
            TextFormat::Json => text::json::write(self, out),
        }
    }

    /// The table as text.
    pub fn to_text(&self, format: TextFormat) -> String {
        let mut bytes = Vec::new();
        self.print(format, &mut bytes).expect("writing to memory");
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// Writes a file in the format that its extension names.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.stage(path, overwrite)?.commit()
    }

    /// As [`write`](Self::write), but leaves the last step to the caller.
    pub fn stage(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<StagedFile> {
        match TableFormat::from_path(&path)? {
            TableFormat::Text(TextFormat::Ecsv) => {
                StagedFile::new(path, overwrite, |out| text::ecsv::write(self, Blanks::Nan, out))
            }
            TableFormat::Text(format) => {
                StagedFile::new(path, overwrite, |out| self.print(format, out))
            }
            TableFormat::Fits => {
                let mut fits = FitsWriter::new()?;
                let name = self.meta().text("EXTNAME").unwrap_or("TABLE");
                fits.add_table(name, self).map_err(|error| error.in_file(&path))?;
                fits.stage(path, overwrite)
            }
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.to_text(TextFormat::Aligned).trim_end_matches('\n'))
    }
}
