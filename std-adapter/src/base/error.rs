//! Errors and warnings that name the file, the place, the cause and the remedy.

use std::fmt;
use std::path::{Path, PathBuf};

/// The result of an operation that can meet bad input.
pub type Result<T> = std::result::Result<T, Error>;

/// The kind of an [`Error`], for programs to act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Box<Report>);

#[derive(Clone, PartialEq, Eq)]
struct Report {
    kind: ErrorKind,
    file: Option<PathBuf>,
    place: Option<String>,
    cause: String,
    remedy: Option<String>,
}

impl Error {
    /// An error with its cause, in lower case and without a full stop.
    pub fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Report { kind, file: None, place: None, cause: cause.into(), remedy: None }))
    }

    /// Says what to do about it.
    pub fn with_remedy(mut self, remedy: impl Into<String>) -> Self {
        self.0.remedy = Some(remedy.into());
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

    /// What to do about it.
    pub fn remedy(&self) -> Option<&str> {
        self.0.remedy.as_deref()
    }

    pub(crate) fn reading(path: &Path, error: &std::io::Error) -> Self {
        if path.is_dir() {
            Self::new(ErrorKind::Io, "it is a folder").with_remedy("name a file in it")
        } else {
            Self::new(ErrorKind::Io, format!("cannot read it: {error}"))
                .with_remedy("check the path and its permissions")
        }
        .in_file(path)
    }

    pub(crate) fn writing(path: &Path, error: &std::io::Error) -> Self {
        Self::new(ErrorKind::Io, format!("cannot write it: {error}"))
            .with_remedy("check that the folder exists, is writable and has room")
            .in_file(path)
    }
}

/// `error!(Kind, "cause {x}"; "remedy {y}")`, with both parts formatted.
macro_rules! error {
    ($kind:ident, $($cause:expr),+ $(; $($remedy:expr),+)?) => {
        $crate::Error::new($crate::ErrorKind::$kind, format!($($cause),+))
            $(.with_remedy(format!($($remedy),+)))?
    };
}
pub(crate) use error;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = self.file() {
            write!(f, "{}: ", file.display())?;
        }
        if let Some(place) = self.place() {
            write!(f, "{place}: ")?;
        }
        f.write_str(self.cause())?;
        self.remedy().map_or(Ok(()), |remedy| write!(f, "; {remedy}"))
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

/// Something doubtful that did not stop the work. It reads like an [`Error`].
#[derive(Clone, Debug, PartialEq, Eq)]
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

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
