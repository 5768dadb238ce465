//! Writing files so that none is ever lost or left half written.

use crate::base::workers::checkpoint;
use crate::files::set::Membership;
use crate::files::temporary::{FolderLock, Temporary};
use crate::{Error, Result, Setting};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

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
    /// Shared with its set until the first of that is committed.
    temporary: Arc<Temporary>,
    path: PathBuf,
    overwrite: Overwrite,
    set: Option<Membership>,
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
        Ok(Self { temporary: Arc::new(temporary), path, overwrite, set: None })
    }

    pub(crate) fn of_bytes(path: &Path, overwrite: Overwrite, bytes: &[u8]) -> Result<Self> {
        Self::new(path, overwrite, |out| out.write_all(bytes))
    }

    /// Gives the file its name, in one step.
    pub fn commit(mut self) -> Result<()> {
        if let Some(set) = self.set.take() {
            return set.commit(|| self.rename());
        }
        let _lock = FolderLock::new(folder_of(&self.path));
        self.rename()
    }

    pub(super) fn rename(self) -> Result<()> {
        let temporary = Arc::into_inner(self.temporary).expect("its set has let go of it");
        let renamed = temporary.persist(&self.path, self.overwrite == Overwrite::Yes);
        renamed.map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => exists(&self.path),
            _ => Error::writing(&self.path, &error),
        })
    }

    pub(super) fn content(&self) -> Arc<Temporary> {
        Arc::clone(&self.temporary)
    }

    pub(super) fn in_set(self, set: Membership) -> Self {
        Self { set: Some(set), ..self }
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn write_beside(
    path: &Path,
    gzip: bool,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<Temporary> {
    let folder = folder_of(path);
    folder.metadata()?;
    Temporary::new_in(folder, |file| {
        if let Ok(old) = path.metadata() {
            file.set_permissions(old.permissions())?;
        }
        let mut file = BufWriter::new(file);
        if gzip {
            let mut packed = flate2::write::GzEncoder::new(&mut file, flate2::Compression::new(4));
            content(&mut packed)?;
            packed.finish()?;
        } else {
            content(&mut file)?;
        }
        file.into_inner()?.sync_all()
    })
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
