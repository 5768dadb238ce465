//! Files that are replaced as one.
//!
//! A set has an index, such as a PHA file or a list of cubes, which names the other files. No
//! system renames several files in one step. So the new members first get hidden names too, and an
//! index that names those stand-ins replaces the old one. The members then take their usual names
//! one by one, and last the index does. At every moment the index names a whole set.

use super::output::{Overwrite, StagedFile, folder_of};
use super::temporary::{FolderLock, Temporary, hidden_name};
use crate::{Error, Result};
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

/// A file without a name must stay open. Further members wait together in one such file.
const MOST_OPEN: usize = 4;
/// Up to this size a member is compared with the file that it replaces.
const MOST_COMPARED: usize = 1 << 20;

/// A set that is being written. No file gets its name before all are whole.
pub(crate) struct FileSet {
    index: PathBuf,
    overwrite: Overwrite,
    paths: Vec<PathBuf>,
    open: Vec<StagedFile>,
    spool: Option<File>,
    /// Where each further member starts in the spool.
    starts: Vec<u64>,
    /// Whether a file that the old index may name gets another content.
    changes_member: bool,
}

impl FileSet {
    pub fn new(index: &Path, overwrite: Overwrite) -> Result<Self> {
        overwrite.check(index)?;
        Ok(Self {
            index: index.to_owned(),
            overwrite,
            paths: Vec::new(),
            open: Vec::new(),
            spool: None,
            starts: Vec::new(),
            changes_member: false,
        })
    }

    /// Adds a file that the index will name.
    pub fn add(&mut self, path: PathBuf, bytes: &[u8]) -> Result<()> {
        self.overwrite.check(&path)?;
        self.changes_member |= path.metadata().is_ok_and(|old| {
            let may_be_same = old.len() == bytes.len() as u64 && bytes.len() <= MOST_COMPARED;
            !(may_be_same && std::fs::read(&path).is_ok_and(|old| old == bytes))
        });
        if self.open.len() < MOST_OPEN {
            self.open.push(StagedFile::of_bytes(&path, self.overwrite, bytes)?);
        } else {
            self.add_to_spool(bytes).map_err(|error| Error::writing(&path, &error))?;
        }
        self.paths.push(path);
        Ok(())
    }

    fn add_to_spool(&mut self, bytes: &[u8]) -> io::Result<()> {
        let spool = match &mut self.spool {
            Some(spool) => spool,
            none => none.insert(tempfile::tempfile_in(folder_of(&self.index))?),
        };
        self.starts.push(spool.stream_position()?);
        spool.write_all(bytes)
    }

    /// The members and then the index, to be committed in this order.
    ///
    /// `index` stages an index that names the members by these paths. It may be called twice.
    pub fn stage(
        mut self,
        mut index: impl FnMut(&[PathBuf]) -> Result<StagedFile>,
    ) -> Result<Vec<StagedFile>> {
        let mut files = std::mem::take(&mut self.open);
        files.extend(self.unspooled()?);

        // Those of a writer that was killed are in use until the index is replaced.
        let is_free = |&round: &usize| !stand_in(&self.index, round, 0).exists();
        let round = (0..).find(is_free).unwrap_or_default();
        let mut turn = Turn { index: self.index.clone(), round, bridge: None, lock: None };
        if self.changes_member && self.index.exists() {
            let names = (0..files.len()).map(|member| stand_in(&self.index, round, member));
            let names: Vec<PathBuf> = names.collect();
            let members = files.iter().map(StagedFile::content).collect();
            turn.bridge = Some(Bridge { members, index: index(&names)? });
        }

        files.push(index(&self.paths)?);
        let (set, last) = (Arc::new(Mutex::new(turn)), files.len() - 1);
        let joined = |(at, file): (usize, StagedFile)| {
            file.in_set(Membership { set: Arc::clone(&set), is_index: at == last })
        };
        Ok(files.into_iter().enumerate().map(joined).collect())
    }

    /// Takes the members from the spool's end, so that the disk never holds them twice.
    fn unspooled(&self) -> Result<Vec<StagedFile>> {
        let Some(mut spool) = self.spool.as_ref() else { return Ok(Vec::new()) };
        let mut files = Vec::new();
        for (path, &start) in self.paths[MOST_OPEN..].iter().zip(&self.starts).rev() {
            let file = StagedFile::new(path, self.overwrite, |out| {
                spool.seek(SeekFrom::Start(start))?;
                io::copy(&mut io::BufReader::with_capacity(1 << 20, spool), out)?;
                spool.set_len(start)
            })?;
            files.push(file.closed()?);
        }
        files.reverse();
        Ok(files)
    }
}

/// What a staged file has to do for its set when it is committed.
#[derive(Debug)]
pub(super) struct Membership {
    set: Arc<Mutex<Turn>>,
    is_index: bool,
}

/// One writer's replacement of a set.
#[derive(Debug)]
struct Turn {
    index: PathBuf,
    /// How many earlier writers have left stand-ins.
    round: usize,
    bridge: Option<Bridge>,
    /// Held from the first rename to the last, so that two writers' files do not mix.
    lock: Option<FolderLock>,
}

/// The set under hidden names.
#[derive(Debug)]
struct Bridge {
    members: Vec<Arc<Temporary>>,
    index: StagedFile,
}

impl Membership {
    /// Does `rename` in its place among the set's steps.
    pub fn commit(&self, rename: impl FnOnce() -> Result<()>) -> Result<()> {
        let turn = &mut *self.set.lock().unwrap_or_else(PoisonError::into_inner);
        turn.lock.get_or_insert_with(|| FolderLock::new(folder_of(&turn.index)));
        if let Some(bridge) = turn.bridge.take() {
            turn.cross(bridge)?;
        }
        rename()?;
        if self.is_index {
            (0..=turn.round).rev().for_each(|round| remove_stand_ins(&turn.index, round));
        }
        Ok(())
    }
}

impl Turn {
    fn cross(&self, Bridge { members, index }: Bridge) -> Result<()> {
        let failed = |error| Error::writing(&self.index, &error);
        if stand_in(&self.index, self.round, 0).exists() {
            return Err(failed(io::Error::other("another program is replacing it")));
        }
        let link = |(member, content): (usize, &Arc<Temporary>)| {
            content.duplicate(&stand_in(&self.index, self.round, member)).map_err(failed)
        };
        let crossed = members.iter().enumerate().try_for_each(link).and_then(|()| index.rename());
        crossed.inspect_err(|_| remove_stand_ins(&self.index, self.round))
    }
}

/// The names follow from the index's, so that the next writer finds them without a search.
fn stand_in(index: &Path, round: usize, member: usize) -> PathBuf {
    hidden_name(index, &format!("-{round}-{member}"))
}

/// The first goes last, since it marks its round as used. The output is whole even if one stays.
fn remove_stand_ins(index: &Path, round: usize) {
    let names = (0..).map(|member| stand_in(index, round, member));
    let names: Vec<PathBuf> = names.take_while(|name| name.exists()).collect();
    names.iter().rev().for_each(|name| drop(std::fs::remove_file(name)));
}

/// A member's name as an index in the same folder gives it.
pub(crate) fn name_beside(member: &Path) -> String {
    member.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
