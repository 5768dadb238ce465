//! Errors that name the file, the place, the cause and the remedy.

use super::setting::Setting;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::{fmt, io};

/// The result of an operation that can meet bad input.
pub type Result<T> = std::result::Result<T, Error>;

/// The kind of an [`Error`], for programs to act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused to read or write.
    Io,
    /// The output exists, and replacing it was not asked for.
    Exists,
    /// A file is damaged or breaks its format.
    Format,
    /// A needed extension, column or keyword is absent.
    Missing,
    /// A unit is unknown or of the wrong kind.
    Unit,
    /// An argument is out of its range.
    Argument,
    /// A job's options are wrong or contradict each other, whatever the data.
    Usage,
    /// Two things that must match do not.
    Mismatch,
    /// Valid input that gammakit does not handle.
    Unsupported,
    /// Input beyond one of the documented size limits.
    Limit,
    /// A fit found no minimum, or one that the data do not pin down.
    Convergence,
    /// There is no off region to measure the background in.
    NoBackground,
}

/// What went wrong, where, and what to do about it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Error(Box<Report>);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Report {
    kind: ErrorKind,
    /// What follows from it, such as a run that is left out.
    consequence: Option<String>,
    file: Option<PathBuf>,
    place: Option<String>,
    culprit: Option<Setting>,
    cause: String,
    os_code: Option<i32>,
    /// Alternatives, each with the settings that carry it out.
    remedies: Vec<(String, Vec<Setting>)>,
    /// Whether the place names a dataset.
    is_in_dataset: bool,
    /// The faults that led to this one.
    reasons: Vec<Error>,
}

impl Error {
    /// An error with its cause, in lower case and without a full stop.
    pub fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Report {
            kind,
            consequence: None,
            file: None,
            place: None,
            culprit: None,
            cause: cause.into(),
            os_code: None,
            remedies: Vec::new(),
            is_in_dataset: false,
            reasons: Vec::new(),
        }))
    }

    /// A failure of the operating system, after the words for what was tried.
    pub fn from_io(attempt: &str, failure: &io::Error) -> Self {
        let (words, os_code) = (failure.to_string(), failure.raw_os_error());
        let number = os_code.map_or(String::new(), |code| format!(" (os error {code})"));
        let mut error =
            Self::new(ErrorKind::Io, format!("{attempt}: {}", words.trim_end_matches(&number)));
        error.0.os_code = os_code;
        error
    }

    /// Says what to do about it, in place of any earlier advice.
    pub fn with_remedy(mut self, remedy: impl Into<String>) -> Self {
        self.0.remedies.clear();
        self.or_remedy(remedy)
    }

    /// Adds another thing that would help.
    pub fn or_remedy(mut self, remedy: impl Into<String>) -> Self {
        self.0.remedies.push((remedy.into(), Vec::new()));
        self
    }

    /// Names a setting that carries out the last remedy.
    pub fn with_setting(mut self, setting: impl Into<Setting>) -> Self {
        if let Some((_, settings)) = self.0.remedies.last_mut() {
            settings.push(setting.into());
        }
        self
    }

    /// Names the setting that is at fault.
    pub fn about(mut self, setting: impl Into<Setting>) -> Self {
        self.0.culprit = Some(setting.into());
        self
    }

    /// Names the place in the file, before any narrower place that is already named.
    pub fn at(mut self, place: impl fmt::Display) -> Self {
        self.0.place = Some(match self.0.place.take() {
            Some(inner) => format!("{place}, {inner}"),
            None => place.to_string(),
        });
        self
    }

    /// Names the file, unless one is already named.
    pub fn in_file(mut self, path: impl AsRef<Path>) -> Self {
        self.0.file.get_or_insert_with(|| path.as_ref().to_owned());
        self
    }

    /// Names a dataset as the place, unless one is already named.
    pub(crate) fn in_dataset(mut self, dataset: impl fmt::Display) -> Self {
        if std::mem::replace(&mut self.0.is_in_dataset, true) { self } else { self.at(dataset) }
    }

    pub(crate) fn is_in_dataset(&self) -> bool {
        self.0.is_in_dataset
    }

    /// Adds the faults that led to this one, each of which gets a line of the message.
    pub(crate) fn after(mut self, reasons: impl IntoIterator<Item = Self>) -> Self {
        self.0.reasons.extend(reasons);
        self
    }

    pub(crate) fn without_file(mut self) -> Self {
        self.0.file = None;
        self
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    pub(crate) fn with_cause(mut self, cause: impl Into<String>) -> Self {
        self.0.cause = cause.into();
        self
    }

    /// Puts what follows from the error before its own words.
    pub(crate) fn leading_to(mut self, consequence: impl Into<String>) -> Self {
        self.0.consequence = Some(consequence.into());
        self
    }

    /// The kind of error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file concerned.
    pub fn file(&self) -> Option<&Path> {
        self.0.file.as_deref()
    }

    /// The place in the file, such as an HDU and a column, or a line.
    pub fn place(&self) -> Option<&str> {
        self.0.place.as_deref()
    }

    /// What went wrong.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// The first thing to do about it.
    pub fn remedy(&self) -> Option<&str> {
        self.0.remedies.first().map(|(text, _)| text.as_str())
    }

    /// The settings that it names: the one at fault, and those of its remedies.
    pub fn settings(&self) -> impl Iterator<Item = &Setting> {
        self.0.culprit.iter().chain(self.0.remedies.iter().flat_map(|(_, settings)| settings))
    }

    /// The operating system's number for it, `errno` on Unix.
    pub fn os_code(&self) -> Option<i32> {
        self.0.os_code
    }

    /// The message, with each setting as `spell` writes it: as a flag, say, or as a keyword.
    pub fn spelled(&self, spell: fn(&Setting) -> String) -> String {
        let Report { consequence, file, place, culprit, cause, remedies, .. } = &*self.0;
        let file = file.as_ref().map(|file| file.display().to_string());
        let heads = [consequence.clone(), file, place.clone(), culprit.as_ref().map(spell)];
        let mut message: String = heads.into_iter().flatten().map(|head| head + ": ").collect();
        message += cause;

        for (index, (remedy, settings)) in remedies.iter().enumerate() {
            message += if index == 0 { "; " } else { ", or " };
            message += remedy;
            if !settings.is_empty() {
                let spelled: Vec<String> = settings.iter().map(spell).collect();
                message += &format!(" ({})", spelled.join(", "));
            }
        }
        for reason in &self.0.reasons {
            message += &format!("\n  {}", reason.spelled(spell));
        }
        message
    }

    pub(crate) fn reading(path: &Path, failure: &io::Error) -> Self {
        let error = Self::from_io("cannot read it", failure).in_file(path);
        if path.is_dir() {
            error.with_cause("it is a folder").with_remedy("name a file in it")
        } else {
            error.with_remedy("check the path and its permissions")
        }
    }

    pub(crate) fn writing(path: &Path, failure: &io::Error) -> Self {
        Self::from_io("cannot write it", failure)
            .with_remedy("check that the folder exists, is writable and has room")
            .in_file(path)
    }
}

/// `error!(Kind, "cause {x}")`, whose cause is formatted.
macro_rules! error {
    ($kind:ident, $($cause:tt)+) => {
        $crate::Error::new($crate::ErrorKind::$kind, format!($($cause)+))
    };
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelled(Setting::to_string))
    }
}

/// The message and the kind, since this is what `main` and `unwrap` print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self} [{:?}]", self.kind())
    }
}

impl std::error::Error for Error {}

impl From<gammakit_core::Error> for Error {
    fn from(error: gammakit_core::Error) -> Self {
        let kind = match error {
            gammakit_core::Error::Argument { .. } => ErrorKind::Argument,
            _ => ErrorKind::Mismatch,
        };
        Self::new(kind, error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_front_end_spells_the_settings() {
        let n_bins = 3;
        let error = error!(Mismatch, "{n_bins} bins differ")
            .with_remedy("align them")
            .with_setting("energy")
            .or_remedy("bound them")
            .with_setting(Setting::to("limits", "bounded"))
            .in_file("a.fits");
        let as_flag = |setting: &Setting| format!("--{}", setting.name());
        assert_eq!(
            error.spelled(as_flag),
            "a.fits: 3 bins differ; align them (--energy), or bound them (--limits)"
        );
        assert!(error.to_string().ends_with("(energy), or bound them (limits: bounded)"));
    }
}
