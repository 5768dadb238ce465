//! One run's rows in an HDU index.

use crate::files::fits::{FitsReader, Hdu};
use crate::files::input::local_file;
use crate::{Error, Result, Warnings};
use std::path::{Path, PathBuf};

/// For each `HDU_TYPE`, the columns of which its table has at least one.
const TELLING_COLUMNS: [(&str, &[&str]); 8] = [
    ("events", &["ENERGY", "RA", "TIME"]),
    ("gti", &["START"]),
    ("pointing", &["TIME"]),
    ("aeff", &["EFFAREA"]),
    ("edisp", &["MATRIX"]),
    ("psf", &["RPSF", "SIGMA_1", "GAMMA", "PSF"]),
    ("bkg", &["BKG", "BGD"]),
    ("rad_max", &["RAD_MAX"]),
];

/// A row of an HDU index.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct ListedHdu {
    /// `HDU_TYPE`, in lower case.
    pub kind: String,
    /// `FILE_DIR` and `FILE_NAME`, joined.
    pub file: String,
    pub name: String,
    /// `EVENT_TYPE`; empty if the index has none.
    pub event_type: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Listing {
    pub index: PathBuf,
    /// `BASE_DIR`.
    pub base: Option<String>,
    pub obs_id: i64,
    /// No two are the same.
    pub rows: Vec<ListedHdu>,
}

impl Listing {
    /// Names the index and the run.
    pub fn located(&self, error: Error) -> Error {
        error.at(format_args!("run {}", self.obs_id)).in_file(&self.index)
    }

    fn rows_of<'a>(&'a self, kind: &'a str) -> impl Iterator<Item = &'a ListedHdu> {
        self.rows.iter().filter(move |row| row.kind == kind)
    }

    /// Each type of event has its own response, so they cannot be counted together.
    pub fn check_event_types(&self) -> Result<()> {
        let mut types = self.rows.iter().map(|row| &row.event_type).filter(|name| !name.is_empty());
        let first = types.next();
        if types.any(|other| Some(other) != first) {
            return Err(self.located(
                error!(Unsupported, "its rows are of several EVENT_TYPEs")
                    .with_remedy("write an index, with its event files, for each type"),
            ));
        }
        Ok(())
    }

    /// A listing for each table of events. Each gets the rows that name its file, or else the row
    /// at its position if there are as many, or else those that the parts share.
    pub fn parts(&self) -> Vec<Self> {
        let events: Vec<&ListedHdu> = self.rows_of("events").collect();
        if events.len() < 2 || self.check_event_types().is_err() {
            return vec![self.clone()];
        }
        let belongs = |row: &ListedHdu, part: usize| {
            let alike: Vec<&ListedHdu> = self.rows_of(&row.kind).collect();
            let in_its_file = alike.iter().filter(|other| other.file == events[part].file).count();
            if in_its_file != 1 && alike.len() == events.len() {
                alike[part] == row
            } else if in_its_file > 0 {
                row.file == events[part].file
            } else {
                // Good times are never shared: each part would get the time of all.
                row.kind != "gti"
            }
        };
        let part = |part| {
            let rows = self.rows.iter().filter(|row| belongs(row, part)).cloned().collect();
            Self { rows, ..self.clone() }
        };
        (0..events.len()).map(part).collect()
    }

    /// The file and the row of a kind. Of several rows the first counts, as in Gammapy.
    pub fn locate(
        &self,
        kind: &str,
        warnings: &mut Warnings,
    ) -> Result<Option<(PathBuf, &ListedHdu)>> {
        let mut rows = self.rows.iter().filter(|row| row.kind == kind);
        let Some(row) = rows.next() else { return Ok(None) };
        if rows.next().is_some() {
            let doubt = error!(
                Mismatch,
                "it has several rows of HDU_TYPE {kind}, and the first, {}, is used", row.name
            )
            .with_remedy("keep only the wanted row to choose another");
            warnings.push(self.located(doubt));
        }
        let path = self.find_file(&row.file, warnings).map_err(|error| self.located(error))?;
        Ok(Some((path, row)))
    }

    /// From `BASE_DIR`, or else from the index's folder, or else, as in Gammapy, from the current one.
    fn find_file(&self, name: &str, warnings: &mut Warnings) -> Result<PathBuf> {
        let folder = self.index.parent().unwrap_or(Path::new(""));
        let beside = local_file(folder, name);
        // Gammapy leaves the folder that it read an index from in any copy that it writes.
        let in_base = |base| local_file(folder, &format!("{base}/{name}"));
        match (self.base.as_ref().map(in_base), beside) {
            (Some(Ok(based)), Ok(beside)) => {
                if based.canonicalize().ok() != beside.canonicalize().ok() {
                    let doubt = error!(
                        Mismatch,
                        "BASE_DIR leads to {}, which is used, though the \
                         index's own folder has such a file too",
                        based.display()
                    )
                    .with_remedy("remove BASE_DIR to use that one");
                    warnings.push(self.located(doubt));
                }
                Ok(based)
            }
            (Some(Ok(path)), _) | (_, Ok(path)) => Ok(path),
            (Some(Err(error)), _) | (None, Err(error)) => {
                local_file(Path::new(""), name).map_err(|_| error)
            }
        }
    }

    /// The HDU that a row names. If it is absent or of another kind, the index is at fault.
    pub fn hdu<'a>(&self, fits: &'a FitsReader, row: &ListedHdu) -> Result<&'a Hdu> {
        let telling = TELLING_COLUMNS.iter().find(|(kind, _)| *kind == row.kind);
        let is_of_kind = |hdu: &Hdu| {
            telling
                .is_none_or(|(_, names)| names.iter().any(|name| hdu.column_index(name).is_some()))
        };
        let fault = match fits.hdu(&row.name) {
            Ok(hdu) if is_of_kind(hdu) => return Ok(hdu),
            Ok(_) => "is of another kind",
            Err(_) => "does not exist",
        };
        let (kind, name, file) = (&row.kind, &row.name, fits.path().display());
        Err(self.located(
            error!(
                Mismatch,
                "its row of HDU_TYPE {kind} names HDU {name} of {file}, which {fault}"
            )
            .with_remedy(format!("set HDU_NAME to the right one of {}", fits.hdu_names())),
        ))
    }
}
