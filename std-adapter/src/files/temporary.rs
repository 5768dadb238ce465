//! Files that vanish unless they are given a name.

use std::fs::{File, TryLockError};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;
use tempfile::{Builder, TempPath};

const PREFIX: &str = ".gammakit-";

/// A new file in the folder of its destination.
#[derive(Debug)]
pub(super) enum Temporary {
    /// In no folder's listing, so that not even a kill leaves it behind.
    #[cfg(target_os = "linux")]
    Unnamed(File),
    Hidden(TempPath),
}

impl Temporary {
    /// With what `fill` writes to it.
    pub fn new_in(folder: &Path, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        if let Some(file) = linux::open_unnamed(folder) {
            return fill(&file).map(|()| Self::Unnamed(file));
        }
        let mut builder = Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let hidden = builder.prefix(PREFIX).tempfile_in(folder)?;
        fill(hidden.as_file()).map(|()| Self::Hidden(hidden.into_temp_path()))
    }

    /// Gives the content a further name: by a link, or by a copy where there are no links.
    pub fn duplicate(&self, to: &Path) -> io::Result<()> {
        let (linked, source) = match self {
            #[cfg(target_os = "linux")]
            Self::Unnamed(file) => (linux::link(file, to), linux::in_proc(file).into()),
            Self::Hidden(path) => (std::fs::hard_link(path, to), path.to_path_buf()),
        };
        linked.or_else(|_| {
            let mut copy = File::create_new(to)?;
            io::copy(&mut File::open(&source)?, &mut copy)?;
            copy.sync_all()
        })
    }

    /// Gives the file its name, in one step. The caller holds the [`FolderLock`].
    pub fn persist(self, path: &Path, may_replace: bool) -> io::Result<()> {
        match self {
            #[cfg(target_os = "linux")]
            Self::Unnamed(file) => {
                // Only a rename replaces a file, and it needs a name to start from. That is always
                // the same, so what a kill has left there goes now.
                let hidden = hidden_name(path, "");
                drop(std::fs::remove_file(&hidden));
                match linux::link(&file, path) {
                    Err(error) if may_replace && error.kind() == io::ErrorKind::AlreadyExists => {
                        linux::link(&file, &hidden)?;
                        std::fs::rename(&hidden, path)
                            .inspect_err(|_| drop(std::fs::remove_file(&hidden)))
                    }
                    linked => linked,
                }
            }
            Self::Hidden(hidden) if may_replace => Ok(hidden.persist(path)?),
            Self::Hidden(hidden) => Ok(hidden.persist_noclobber(path)?),
        }
    }
}

/// A hidden name beside a file, which every writer of that file arrives at.
pub(super) fn hidden_name(path: &Path, ending: &str) -> PathBuf {
    let mut hasher = DefaultHasher::new();
    path.file_name().hash(&mut hasher);
    path.with_file_name(format!("{PREFIX}{:016x}{ending}", hasher.finish()))
}

/// Makes other writers wait with their renames in a folder, where the system has such locks.
#[derive(Debug)]
pub(super) struct FolderLock(Option<File>);

impl FolderLock {
    /// It waits for about two seconds at most, since any program may hold a folder's lock for good.
    pub fn new(folder: &Path) -> Self {
        let file = File::open(folder).ok();
        for _ in 0..2000 {
            match file.as_ref().map(File::try_lock) {
                Some(Err(TryLockError::WouldBlock)) => std::thread::sleep(Duration::from_millis(1)),
                _ => break,
            }
        }
        Self(file)
    }
}

/// Closing the file is not enough once the process has forked.
impl Drop for FolderLock {
    fn drop(&mut self) {
        self.0.iter().for_each(|file| drop(file.unlock()));
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use rustix::fs::{AtFlags, CWD, Mode, OFlags};
    use std::fs::File;
    use std::os::fd::AsRawFd;
    use std::path::Path;

    pub fn in_proc(file: &File) -> String {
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
