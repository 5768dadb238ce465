//! Opening input files, plain or gzipped, within a size limit.

use crate::base::limits::max_decompressed_bytes;
use crate::base::workers::checkpoint;
use crate::{Error, Result};
use std::ffi::OsString;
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
            checkpoint();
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
        Err(error!(Limit, "it unpacks to more than {} MiB", limit >> 20)
            .with_remedy("unpack it first, or raise the limit")
            .with_setting("max_decompressed")
            .in_file(self.path))
    }
}

fn damaged(path: &Path, error: &io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            error!(Format, "the gzip stream is truncated").with_remedy("fetch the file again")
        }
        io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
            error!(Format, "the gzip stream is damaged ({error})")
                .with_remedy("fetch the file again")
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

/// The file that a header, an index table or a model names, from its folder.
///
/// Variables are expanded as by [`expand_path`], unless a file has the very name. The file may
/// since have been gzipped. Only a regular file will do: a pipe or a device could block for ever.
pub(crate) fn local_file(folder: &Path, name: &str) -> Result<PathBuf> {
    refuse_url(name)?;
    if let Some(found) = plain_or_gzipped(&folder.join(name)) {
        return Ok(found);
    }
    let expanded = expand_path(name)?;
    refuse_url(&expanded.to_string_lossy())?;
    let path = folder.join(expanded);
    plain_or_gzipped(&path).ok_or_else(|| {
        error!(Missing, "there is no file {}", path.display())
            .with_remedy("put it there, or correct its name")
    })
}

fn refuse_url(name: &str) -> Result<()> {
    if name.contains("://") {
        return Err(error!(Unsupported, "'{name}' is a URL")
            .with_remedy("fetch the file, and give its local path"));
    }
    Ok(())
}

fn plain_or_gzipped(path: &Path) -> Option<PathBuf> {
    let mut gzipped = path.as_os_str().to_owned();
    gzipped.push(".gz");
    [path.to_owned(), gzipped.into()].into_iter().find(|candidate| candidate.is_file())
}

/// A path found inside a file, with `$VARIABLE`, `${VARIABLE}` and a leading `~` expanded.
///
/// A variable that is unset or empty is an error that names it. Any other `$` or `~` is literal.
pub fn expand_path(name: &str) -> Result<PathBuf> {
    expand_with(name, |variable| std::env::var_os(variable))
}

fn expand_with(name: &str, look_up: impl Fn(&str) -> Option<OsString>) -> Result<PathBuf> {
    let value_of = |variable: &str| {
        look_up(variable).filter(|value| !value.is_empty()).ok_or_else(|| {
            error!(Missing, "'{name}' needs the environment variable {variable}, which is not set")
                .with_remedy(format!("set {variable}, or write the path in full"))
        })
    };

    let (mut expanded, mut rest) = (OsString::new(), name);
    if name == "~" || name.starts_with("~/") {
        expanded.push(value_of(if cfg!(windows) { "USERPROFILE" } else { "HOME" })?);
        rest = &name[1..];
    }
    while let Some((before, after)) = rest.split_once('$') {
        expanded.push(before);
        if let Some((variable, remainder)) = leading_variable(after) {
            expanded.push(value_of(variable)?);
            rest = remainder;
        } else {
            expanded.push("$");
            rest = after;
        }
    }
    expanded.push(rest);
    Ok(expanded.into())
}

/// Splits what follows a `$` into the name of a variable and the rest.
fn leading_variable(text: &str) -> Option<(&str, &str)> {
    let in_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let (variable, rest) = match text.strip_prefix('{') {
        Some(braced) => braced.split_once('}')?,
        None => text.split_at(text.find(|c| !in_name(c)).unwrap_or(text.len())),
    };
    let is_name =
        variable.starts_with(|c: char| !c.is_ascii_digit()) && variable.chars().all(in_name);
    is_name.then_some((variable, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(name: &str) -> Result<PathBuf> {
        expand_with(name, |variable| match variable {
            "DATA" => Some("/data/$HOME".into()),
            "HOME" | "USERPROFILE" => Some("/home/me".into()),
            "EMPTY" => Some("".into()),
            _ => None,
        })
    }

    #[test]
    fn variables_expand_once() {
        for (name, expected) in [
            ("$DATA/a.fits", "/data/$HOME/a.fits"),
            ("${DATA}_2/$HOME", "/data/$HOME_2//home/me"),
            ("~/a.fits", "/home/me/a.fits"),
            ("~old/a~", "~old/a~"),
            ("5$ $1 ${} ${open $", "5$ $1 ${} ${open $"),
        ] {
            assert_eq!(expand(name).unwrap().to_str(), Some(expected));
        }
    }

    #[test]
    fn an_unset_variable_is_named() {
        for (name, variable) in [("$DATA_2/a", "DATA_2"), ("a/${EMPTY}/b", "EMPTY")] {
            let error = expand(name).unwrap_err();
            assert!(error.cause().contains(&format!("variable {variable},")), "{error}");
        }
    }
}
