//! Writing files so that none is ever lost or left half written.

use crate::base::workers::checkpoint;
use crate::files::temporary::Temporary;
use crate::{Error, Result, Setting};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

/// Whether an existing file may be replaced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Overwrite {
    /// An existing file is an error.
    #[default]
    No,
    /// It is replaced, once the new one is whole.
    Yes,
}

impl From<bool> for Overwrite {
    fn from(overwrite: bool) -> Self {
        if overwrite { Self::Yes } else { Self::No }
    }
}

impl Overwrite {
    /// Refuses now what writing to `path` would refuse later, before any long work is done.
    pub fn check(self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        match path.metadata() {
            Ok(found) if !found.is_file() => Err(error!(Io, "it is not a regular file")
                .with_remedy("give the name of a file")
                .in_file(path)),
            Ok(_) if self == Self::No => Err(exists(path)),
            _ => Ok(()),
        }
    }
}

fn exists(path: &Path) -> Error {
    error!(Exists, "the file exists")
        .with_remedy("choose another name, or ask to replace it")
        .with_setting(Setting::switch("overwrite", true))
        .in_file(path)
}

/// A finished file that does not have its name yet. Dropping it removes it.
///
/// Stage every file of a set before committing any, so that a failure leaves the old set whole.
#[derive(Debug)]
#[must_use = "a staged file is removed unless it is committed"]
pub struct StagedFile {
    temporary: Temporary,
    path: PathBuf,
    overwrite: Overwrite,
    /// Committed before the first file of its set is.
    stand_ins: Arc<Mutex<Vec<StagedFile>>>,
    /// Removed once this file has its name.
    outdated: Vec<PathBuf>,
}

impl StagedFile {
    /// Writes the content, through gzip if the name ends in `.gz`, and flushes it to the disk.
    pub fn new(
        path: impl AsRef<Path>,
        overwrite: Overwrite,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Self> {
        let given = path.as_ref();
        overwrite.check(given)?;
        // A symbolic link keeps pointing at the file that it names.
        let path = given.canonicalize().unwrap_or_else(|_| given.to_owned());
        let temporary = write_beside(&path, has_extension(given, "gz"), content)
            .map_err(|error| Error::writing(given, &error))?;
        checkpoint();
        Ok(Self { temporary, path, overwrite, stand_ins: Arc::default(), outdated: Vec::new() })
    }

    /// Makes a set, whose last file names the others, replace an old one in a single step.
    ///
    /// `stand_ins` is the same set with hidden names for all but the last file. It goes in first, so
    /// that the last file names a whole set while the others are replaced one by one.
    pub(crate) fn bridge(set: &mut [Self], stand_ins: Vec<Self>) {
        let hidden = stand_ins.iter().rev().skip(1).map(|file| file.path.clone()).collect();
        let stand_ins = Arc::new(Mutex::new(stand_ins));
        set.iter_mut().for_each(|file| file.stand_ins = Arc::clone(&stand_ins));
        if let Some(last) = set.last_mut() {
            last.outdated = hidden;
        }
    }

    /// Gives the file its name, in one step.
    pub fn commit(self) -> Result<()> {
        let mut stand_ins = self.stand_ins.lock().unwrap_or_else(PoisonError::into_inner);
        stand_ins.drain(..).try_for_each(Self::commit)?;
        let renamed = self.temporary.into_path().and_then(|temporary| match self.overwrite {
            Overwrite::Yes => Ok(temporary.persist(&self.path)?),
            Overwrite::No => Ok(temporary.persist_noclobber(&self.path)?),
        });
        renamed.map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => exists(&self.path),
            _ => Error::writing(&self.path, &error),
        })?;
        // The output is whole even if a hidden copy cannot be removed.
        self.outdated.iter().for_each(|path| drop(std::fs::remove_file(path)));
        Ok(())
    }
}

fn write_beside(
    path: &Path,
    gzip: bool,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<Temporary> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    folder.metadata()?;
    let temporary = Temporary::new_in(folder)?;
    if let Ok(old) = path.metadata() {
        temporary.as_file().set_permissions(old.permissions())?;
    }
    let mut file = BufWriter::new(temporary.as_file());
    if gzip {
        let mut packed = flate2::write::GzEncoder::new(&mut file, flate2::Compression::new(4));
        content(&mut packed)?;
        packed.finish()?;
    } else {
        content(&mut file)?;
    }
    file.into_inner()?.sync_all()?;
    Ok(temporary)
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// The extension that names the format, in lower case and without any `.gz`.
pub(crate) fn format_extension(path: &Path) -> String {
    let inner =
        if has_extension(path, "gz") { path.file_stem().map_or(path, Path::new) } else { path };
    inner.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
