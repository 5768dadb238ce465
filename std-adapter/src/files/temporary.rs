//! Files that vanish unless they are given a name.

use std::fs::File;
use std::io;
use std::path::Path;
use tempfile::{Builder, NamedTempFile, TempPath};

const PREFIX: &str = ".gammakit-";

/// A new file in the folder of its destination.
#[derive(Debug)]
pub(crate) enum Temporary {
    /// In no folder's listing, so that not even a kill leaves it behind.
    #[cfg(target_os = "linux")]
    Unnamed {
        file: File,
        folder: std::path::PathBuf,
    },
    Hidden(NamedTempFile),
}

impl Temporary {
    pub fn new_in(folder: &Path) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        if let Some(file) = linux::open_unnamed(folder) {
            return Ok(Self::Unnamed { file, folder: folder.to_owned() });
        }
        let mut builder = Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        builder.prefix(PREFIX).tempfile_in(folder).map(Self::Hidden)
    }

    pub fn as_file(&self) -> &File {
        match self {
            #[cfg(target_os = "linux")]
            Self::Unnamed { file, .. } => file,
            Self::Hidden(hidden) => hidden.as_file(),
        }
    }

    /// A hidden name, from which a rename replaces the destination in one step.
    pub fn into_path(self) -> io::Result<TempPath> {
        match self {
            #[cfg(target_os = "linux")]
            Self::Unnamed { file, folder } => {
                let linked =
                    Builder::new().prefix(PREFIX).make_in(folder, |path| linux::link(&file, path));
                linked.map(NamedTempFile::into_temp_path)
            }
            Self::Hidden(hidden) => Ok(hidden.into_temp_path()),
        }
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use rustix::fs::{AtFlags, CWD, Mode, OFlags};
    use std::fs::File;
    use std::os::fd::AsRawFd;
    use std::path::Path;

    fn in_proc(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    /// `None` on a file system without `O_TMPFILE`, such as NFS, and without `/proc`.
    pub fn open_unnamed(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from(0o666)).ok()?);
        Path::new(&in_proc(&file)).exists().then_some(file)
    }

    pub fn link(file: &File, path: &Path) -> std::io::Result<()> {
        Ok(rustix::fs::linkat(CWD, in_proc(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }
}
