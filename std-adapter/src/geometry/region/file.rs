//! Region files.

use super::Region;
use crate::files::fits::{FitsReader, Hdu};
use crate::files::input::Input;
use crate::files::table_file::TableFormat;
use crate::files::text::decode::decode;
use crate::{Overwrite, Result, StagedFile};
use std::path::Path;

impl Region {
    /// Reads a DS9 file, or the first region table of a FITS file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_input(path, Input::open(path)?)
    }

    pub(crate) fn from_input(path: &Path, mut input: Input<'_>) -> Result<Self> {
        if FitsReader::recognizes(&mut input)? {
            let fits = FitsReader::from_input(path, input)?;
            let missing = || {
                error!(Missing, "no region table among {}", fits.hdu_names())
                    .with_remedy("give a table with the columns SHAPE, X and Y")
                    .in_file(path)
            };
            return Self::from_hdu(&fits, Self::find_table(&fits).ok_or_else(missing)?);
        }
        let mut bytes = Vec::new();
        input.read_up_to(u64::MAX, &mut bytes)?;
        let region = decode(bytes)
            .and_then(|text| Ok(text.parse(str::parse::<Self>)?.with_doubts(text.doubt)));
        Ok(region.map_err(|error| error.in_file(path))?.located(|doubt| doubt.in_file(path)))
    }

    /// Reads the file of this name, if there is one or the name is not DS9 text; else the text.
    pub fn from_text_or_file(text: impl AsRef<std::ffi::OsStr>) -> Result<Self> {
        let path = Path::new(&text);
        match path.to_str().filter(|text| !path.exists() && text.contains([';', '(', '\n'])) {
            Some(text) => text.parse().map_err(|error: crate::Error| error.at("the region")),
            None if path.exists() => Self::read(path),
            None => Self::read(path).map_err(|error| {
                error.with_remedy(
                    "check the path, or give DS9 text like 'icrs;circle(83.63,22.01,0.1)'",
                )
            }),
        }
    }

    pub(crate) fn find_table(fits: &FitsReader) -> Option<&Hdu> {
        fits.hdus().iter().find(|hdu| hdu.column_index("SHAPE").is_some())
    }

    pub(crate) fn from_hdu(fits: &FitsReader, hdu: &Hdu) -> Result<Self> {
        let locate = |error| fits.located(hdu, error);
        let region = Self::from_table(&fits.read_table(hdu)?, None).map_err(locate)?;
        // Tables under other names belong to other maps of the file.
        let n_namesakes = fits.hdus().iter().filter(|other| other.name() == hdu.name()).count();
        let doubt = (n_namesakes > 1).then(|| {
            error!(Unsupported, "only this one of {n_namesakes} region tables is read")
                .with_remedy("join them in one table")
        });
        Ok(region.with_doubts(doubt).located(locate))
    }

    /// Writes a FITS region table if the name ends in `.fits`, and DS9 text otherwise.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        if TableFormat::from_path(&path).is_ok_and(|format| format == TableFormat::Fits) {
            let mut table = self.to_table()?;
            table.meta_mut().set("EXTNAME", "REGION");
            return table.write(path, overwrite);
        }
        let text = self.to_ds9()?;
        StagedFile::new(path, overwrite, |out| out.write_all(text.as_bytes()))?.commit()
    }
}
