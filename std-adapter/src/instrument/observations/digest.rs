//! One warning for many runs or files.

use crate::{Error, Warning};
use std::collections::{HashMap, HashSet};
use std::path::Path;

/// How many more files a warning names before it only counts them.
const MOST_NAMED: usize = 20;

/// Gathers warnings, and makes one of those that differ only in their file and their numbers.
///
/// The first of a kind keeps its words, and names the files of the others.
#[derive(Clone, Debug, Default)]
pub struct WarningDigest {
    groups: Vec<Group>,
    by_pattern: HashMap<String, usize>,
}

#[derive(Clone, Debug)]
struct Group {
    first: Error,
    /// What sets each later one apart: its file, or its place or cause in the first one's file.
    others: Vec<String>,
    seen: HashSet<String>,
}

impl WarningDigest {
    /// No warnings yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a warning. One that was added before changes nothing.
    pub fn add(&mut self, warning: &Warning) {
        let details = warning.details();
        let index = *self.by_pattern.entry(pattern(details)).or_insert(self.groups.len());
        let Some(group) = self.groups.get_mut(index) else {
            let seen = HashSet::from([warning.to_string()]);
            return self.groups.push(Group { first: details.clone(), others: Vec::new(), seen });
        };
        if group.seen.insert(warning.to_string()) {
            group.others.push(difference(details, &group.first));
        }
    }

    /// A warning of each kind, in the order in which they first came.
    pub fn finish(self) -> Vec<Warning> {
        self.groups.into_iter().map(|group| group.into_error().into()).collect()
    }
}

impl<'a> Extend<&'a Warning> for WarningDigest {
    fn extend<I: IntoIterator<Item = &'a Warning>>(&mut self, warnings: I) {
        warnings.into_iter().for_each(|warning| self.add(warning));
    }
}

impl Group {
    fn into_error(self) -> Error {
        let Self { first, others, .. } = self;
        if others.is_empty() {
            return first;
        }
        let mut named: Vec<&str> = others.iter().map(String::as_str).collect();
        named.retain(|name| !name.is_empty());
        named.dedup();
        let rest = if named.len() > MOST_NAMED { ", ..." } else { "" };
        let names = named[..named.len().min(MOST_NAMED)].join(", ");
        let colon = if names.is_empty() { "" } else { ": " };
        let cause =
            format!("{} (and {} more like it{colon}{names}{rest})", first.cause(), others.len());

        let error = first.place().into_iter().fold(Error::new(first.kind(), cause), Error::at);
        let error = first.remedy().into_iter().fold(error, Error::with_remedy);
        first.file().into_iter().fold(error, Error::in_file)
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
