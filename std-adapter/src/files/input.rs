//! Opening input files, plain or gzipped, within a size limit.

use crate::base::error::error;
use crate::base::limits::max_decompressed_bytes;
use crate::{Error, Result};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

/// An open file, decompressed on the way if its first bytes say gzip.
pub(crate) struct Input<'a> {
    path: &'a Path,
    reader: Box<dyn BufRead>,
    /// The length, if the bytes can be read straight from the disk.
    plain_len: Option<u64>,
}

impl<'a> Input<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let failed = |error: io::Error| Error::reading(path, &error);
        let file = File::open(path).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        let mut reader = BufReader::with_capacity(1 << 15, file);
        Ok(if reader.fill_buf().map_err(failed)?.starts_with(&[0x1f, 0x8b]) {
            Self {
                path,
                reader: Box::new(BufReader::new(flate2::bufread::MultiGzDecoder::new(reader))),
                plain_len: None,
            }
        } else {
            Self {
                path,
                reader: Box::new(reader),
                plain_len: metadata.is_file().then_some(metadata.len()),
            }
        })
    }

    pub fn plain_len(&self) -> Option<u64> {
        self.plain_len
    }

    /// Whether the content starts with these few bytes.
    pub fn starts_with(&mut self, magic: &[u8]) -> Result<bool> {
        let path = self.path;
        self.reader
            .fill_buf()
            .map(|start| start.starts_with(magic))
            .map_err(|error| damaged(path, &error))
    }

    /// Appends up to `most` bytes, and says whether that was all.
    pub fn read_up_to(&mut self, most: u64, bytes: &mut Vec<u8>) -> Result<bool> {
        let most = most.min(self.limit().saturating_add(1));
        let read = (&mut self.reader)
            .take(most)
            .read_to_end(bytes)
            .map_err(|error| damaged(self.path, &error))?;
        self.check_size(read as u64)?;
        Ok((read as u64) < most)
    }

    /// Copies the rest to a writer, `done` bytes having been read before, and gives the total.
    pub fn copy_rest(&mut self, mut done: u64, out: &mut File) -> Result<u64> {
        let mut chunk = Vec::new();
        loop {
            chunk.clear();
            let finished = self.read_up_to(1 << 20, &mut chunk)?;
            done += chunk.len() as u64;
            self.check_size(done)?;
            out.write_all(&chunk).map_err(|error| Error::writing(&std::env::temp_dir(), &error))?;
            if finished {
                return Ok(done);
            }
        }
    }

    fn limit(&self) -> u64 {
        if self.plain_len.is_some() { u64::MAX } else { max_decompressed_bytes() }
    }

    fn check_size(&self, size: u64) -> Result<()> {
        let limit = self.limit();
        if size <= limit {
            return Ok(());
        }
        Err(error!(Limit, "it unpacks to more than {} MiB", limit >> 20;
            "unpack it first, or raise the limit (--max-decompressed)")
        .in_file(self.path))
    }
}

fn damaged(path: &Path, error: &io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            error!(Format, "the gzip stream is truncated"; "fetch the file again")
        }
        io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
            error!(Format, "the gzip stream is damaged ({error})"; "fetch the file again")
        }
        _ => Error::reading(path, error),
    }
    .in_file(path)
}

/// All of a file's content.
pub(crate) fn read_all(path: &Path) -> Result<Vec<u8>> {
    let mut input = Input::open(path)?;
    let mut bytes =
        Vec::with_capacity(input.plain_len.map_or(0, |len| len.min(1 << 30) as usize + 1));
    input.read_up_to(u64::MAX, &mut bytes)?;
    Ok(bytes)
}

/// The file that a header or an index table names, from its folder. It may since have been gzipped.
///
/// Only a regular file will do: a pipe or a device could block for ever.
pub(crate) fn local_file(folder: &Path, name: &str) -> Result<PathBuf> {
    if name.contains("://") {
        return Err(
            error!(Unsupported, "'{name}' is a URL"; "fetch the file, and give its local path"),
        );
    }
    let path = folder.join(name);
    let found =
        [path.clone(), folder.join(format!("{name}.gz"))].into_iter().find(|own| own.is_file());
    found.ok_or_else(|| {
        error!(Missing, "there is no file {}", path.display(); "put it there, or correct its name")
    })
}
