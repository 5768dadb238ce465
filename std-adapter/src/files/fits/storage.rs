//! Where an open file's bytes are kept.

use super::data::Data;
use crate::files::input::Input;
use crate::{Error, Result};
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

/// A gzipped file that unpacks to more than this is read from a temporary file.
const MAX_IN_MEMORY: u64 = 64 << 20;

pub(super) enum Storage {
    Memory(Vec<u8>),
    Disk { file: Mutex<File>, len: u64 },
}

impl Storage {
    /// A plain file is read where it is. A gzipped one or a pipe is first read to its end.
    pub fn new(path: &Path, mut input: Input<'_>) -> Result<Self> {
        if let Some(len) = input.plain_len() {
            let file = File::open(path).map_err(|error| Error::reading(path, &error))?;
            return Ok(Self::Disk { file: Mutex::new(file), len });
        }
        let mut bytes = Vec::new();
        if input.read_up_to(MAX_IN_MEMORY, &mut bytes)? {
            return Ok(Self::Memory(bytes));
        }
        let failed = |error| Error::writing(&std::env::temp_dir(), &error);
        let mut file = tempfile::tempfile().map_err(failed)?;
        file.write_all(&bytes).map_err(failed)?;
        let done = std::mem::take(&mut bytes).len() as u64;
        let len = input.copy_rest(done, &mut file)?;
        Ok(Self::Disk { file: Mutex::new(file), len })
    }

    pub fn len(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Disk { len, .. } => *len,
        }
    }

    /// A range of bytes, which must be there.
    pub fn part(&self, Range { start, end }: Range<u64>) -> Data<'_> {
        match self {
            Self::Memory(bytes) => Data::Memory(&bytes[start as usize..end as usize]),
            Self::Disk { file, .. } => Data::File { file, start, end },
        }
    }

    /// A range of bytes, in pieces of whole 32-bit words but for the last.
    pub fn pieces(&self, range: Range<u64>) -> impl Iterator<Item = Result<Vec<u8>>> {
        const PIECE: u64 = 1 << 18;
        let starts = range.clone().step_by(PIECE as usize);
        starts.map(move |start| self.part(start..range.end.min(start + PIECE)).to_vec())
    }
}
