//! Doubts that did not stop the work.

use super::error::Error;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::{fmt, ops::Deref, slice, vec};

/// How many more files a digest names before it only counts them.
const MOST_NAMED: usize = 20;

/// Something doubtful that did not stop the work. It reads like an [`Error`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Warning(Error);

impl Warning {
    /// The kind, file, place, cause and remedy.
    pub fn details(&self) -> &Error {
        &self.0
    }
}

impl From<Error> for Warning {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl From<&Warning> for Warning {
    fn from(warning: &Warning) -> Self {
        warning.clone()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Warnings in the order in which they came, each of them once.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Warnings {
    ordered: Vec<Warning>,
    seen: BTreeSet<Warning>,
}

impl Warnings {
    /// None yet.
    pub const fn new() -> Self {
        Self { ordered: Vec::new(), seen: BTreeSet::new() }
    }

    /// Adds a warning, or an error as one, unless it is there already.
    pub fn push(&mut self, warning: impl Into<Warning>) {
        let warning = warning.into();
        if self.seen.insert(warning.clone()) {
            self.ordered.push(warning);
        }
    }

    /// Each of them, with the file or the place that `locate` adds.
    pub fn located(&self, locate: impl Fn(Error) -> Error) -> Self {
        self.iter().map(|warning| locate(warning.0.clone())).collect()
    }

    /// One warning for all that differ only in their file and their numbers, as those of many runs
    /// do. The first of a kind keeps its words, and names the files of the others.
    pub fn digest(&self) -> Self {
        let mut kinds: Vec<Vec<&Error>> = Vec::new();
        let mut by_pattern = HashMap::new();
        for Warning(error) in self {
            let index = *by_pattern.entry(pattern(error)).or_insert(kinds.len());
            match kinds.get_mut(index) {
                Some(alike) => alike.push(error),
                None => kinds.push(vec![error]),
            }
        }
        kinds.iter().map(|alike| summed_up(alike[0], &alike[1..])).collect()
    }
}

/// The words of a warning, without its numbers and file names.
fn pattern(error: &Error) -> String {
    let varies = |word: &&str| {
        let is_keyword = word.starts_with(|letter: char| letter.is_ascii_uppercase());
        word.contains(".fit")
            || !is_keyword && word.contains(|letter: char| letter.is_ascii_digit())
    };
    let parts = [error.place().unwrap_or(""), error.cause(), error.remedy().unwrap_or("")];
    let words = parts.iter().flat_map(|part| part.split(' ')).filter(|word| !varies(word));
    words.collect::<Vec<_>>().join(" ")
}

fn summed_up(first: &Error, others: &[&Error]) -> Error {
    if others.is_empty() {
        return first.clone();
    }
    let mut named: Vec<String> = others.iter().map(|other| difference(other, first)).collect();
    named.retain(|name| !name.is_empty());
    named.dedup();

    let rest = if named.len() > MOST_NAMED { ", ..." } else { "" };
    let names = named[..named.len().min(MOST_NAMED)].join(", ");
    let colon = if names.is_empty() { "" } else { ": " };
    let cause = first.cause();
    let count = others.len();
    first.clone().with_cause(format!("{cause} (and {count} more like it{colon}{names}{rest})"))
}

/// What sets a warning apart: its file, or its place or cause in the first one's file.
fn difference(error: &Error, first: &Error) -> String {
    let Some(file) = error.file().filter(|&file| Some(file) != first.file()) else {
        let words = |text: Option<&'_ str>| text.unwrap_or("").to_owned();
        if error.place() != first.place() {
            return words(error.place());
        }
        // The first word that differs: a dataset's name, or a number.
        let mut pairs = error.cause().split(' ').zip(first.cause().split(' '));
        return words(pairs.find(|(word, before)| word != before).map(|pair| pair.0));
    };
    let folder =
        first.file().and_then(Path::parent).filter(|&folder| file.parent() == Some(folder));
    folder.and_then(|_| file.file_name()).map_or(file, Path::new).display().to_string()
}

impl Deref for Warnings {
    type Target = [Warning];

    fn deref(&self) -> &[Warning] {
        &self.ordered
    }
}

impl fmt::Debug for Warnings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ordered.fmt(f)
    }
}

impl<W: Into<Warning>> Extend<W> for Warnings {
    fn extend<I: IntoIterator<Item = W>>(&mut self, warnings: I) {
        warnings.into_iter().for_each(|warning| self.push(warning));
    }
}

impl<W: Into<Warning>> FromIterator<W> for Warnings {
    fn from_iter<I: IntoIterator<Item = W>>(warnings: I) -> Self {
        let mut all = Self::new();
        all.extend(warnings);
        all
    }
}

impl IntoIterator for Warnings {
    type Item = Warning;
    type IntoIter = vec::IntoIter<Warning>;

    fn into_iter(self) -> Self::IntoIter {
        self.ordered.into_iter()
    }
}

impl<'a> IntoIterator for &'a Warnings {
    type Item = &'a Warning;
    type IntoIter = slice::Iter<'a, Warning>;

    fn into_iter(self) -> Self::IntoIter {
        self.ordered.iter()
    }
}
