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
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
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
    spool: Option<Spool>,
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
            self.add_to_spool(&path, bytes).map_err(|error| Error::writing(&path, &error))?;
        }
        self.paths.push(path);
        Ok(())
    }

    fn add_to_spool(&mut self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let spool = match &mut self.spool {
            Some(spool) => spool,
            none => none.insert(Spool {
                file: tempfile::tempfile_in(folder_of(&self.index))?,
                overwrite: self.overwrite,
                members: Vec::new(),
            }),
        };
        let start = spool.file.stream_position()?;
        spool.members.push((path.to_owned(), start..start + bytes.len() as u64));
        spool.file.write_all(bytes)
    }

    /// The first members and then the index, to be committed in this order. The others go with the index.
    ///
    /// `index` stages an index that names the members by these paths. It may be called twice.
    pub fn stage(
        mut self,
        mut index: impl FnMut(&[PathBuf]) -> Result<StagedFile>,
    ) -> Result<Vec<StagedFile>> {
        let mut files = std::mem::take(&mut self.open);

        // Those of a writer that was killed are in use until the index is replaced.
        let is_free = |&round: &usize| !stand_in(&self.index, round, 0).exists();
        let round = (0..).find(is_free).unwrap_or_default();
        let (index_path, spool) = (self.index.clone(), self.spool.take());
        let mut turn = Turn { index: index_path, round, spool, bridge: None, lock: None };
        if self.changes_member && self.index.exists() {
            let names = (0..self.paths.len()).map(|member| stand_in(&self.index, round, member));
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
}

/// Members that wait together in one file without a name.
#[derive(Debug)]
struct Spool {
    file: File,
    overwrite: Overwrite,
    /// Each one's destination, and its bytes in the file.
    members: Vec<(PathBuf, Range<u64>)>,
}

impl Spool {
    fn staged(&self, (path, bytes): &(PathBuf, Range<u64>)) -> Result<StagedFile> {
        StagedFile::new(path, self.overwrite, |out| {
            (&self.file).seek(SeekFrom::Start(bytes.start))?;
            let content = (&self.file).take(bytes.end - bytes.start);
            io::copy(&mut io::BufReader::with_capacity(1 << 20, content), out).map(drop)
        })
    }

    /// From the last to the first, so that the spool shrinks as the folder fills.
    fn commit(self) -> Result<()> {
        for member in self.members.iter().rev() {
            self.staged(member)?.rename()?;
            self.file.set_len(member.1.start).map_err(|error| Error::writing(&member.0, &error))?;
        }
        Ok(())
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
    spool: Option<Spool>,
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
        turn.spool.take_if(|_| self.is_index).map_or(Ok(()), Spool::commit)?;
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
        let spooled = self.spool.iter().flat_map(|spool| {
            spool.members.iter().map(move |member| Ok(spool.staged(member)?.content()))
        });
        let link = |(member, content): (usize, Result<Arc<Temporary>>)| {
            content?.duplicate(&stand_in(&self.index, self.round, member)).map_err(failed)
        };
        let linked = members.into_iter().map(Ok).chain(spooled).enumerate().try_for_each(link);
        let crossed = linked.and_then(|()| index.rename());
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
