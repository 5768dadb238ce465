//! Status codes.

use crate::refusal::refused;
use core::ffi::c_char;
use core::mem::MaybeUninit;
use gammakit_core::Error;
use gammakit_core::monitor::SnapshotError;
use gammakit_core::response::TableError;

/// The outcome of a call: `GAMMAKIT_OK`, or why it was refused.
///
/// cbindgen:prefix-with-name=false
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum GammakitStatus {
    /// Success.
    GammakitOk = 0,
    /// A pointer is NULL.
    GammakitNullPointer = 1,
    /// An object's `init` function has not succeeded.
    GammakitNotInitialized = 2,
    /// An argument is NaN or out of its range; `gammakit_bad_argument` names it.
    GammakitBadArgument = 3,
    /// An array has too few elements.
    GammakitBufferTooSmall = 4,
    /// The arguments are valid, but there is no answer.
    GammakitNoSolution = 5,
    /// The offset is outside those of the table.
    GammakitOffsetOutsideTable = 6,
    /// The bytes are not a response table.
    GammakitNotATable = 7,
    /// The table is cut short.
    GammakitTableTruncated = 8,
    /// The table fails its checksum, or breaks the format.
    GammakitTableDamaged = 9,
    /// The table was written by a later release.
    GammakitTableNewer = 10,
    /// The zenith angle is outside those of the table, or the table has several and none is chosen.
    GammakitZenithOutsideTable = 11,
    /// The bytes are no whole snapshot.
    GammakitSnapshotTorn = 12,
    /// The snapshot is whole, but of another type of object or from a later release.
    GammakitSnapshotForeign = 13,
}

pub(crate) use GammakitStatus::*;

pub(crate) type Outcome<T> = Result<T, GammakitStatus>;

impl From<Error> for GammakitStatus {
    fn from(error: Error) -> Self {
        match error {
            Error::BufferFull { .. } => GammakitBufferTooSmall,
            Error::OffsetOutsideTable => GammakitOffsetOutsideTable,
            Error::Argument { name, must_be } => refused(name, must_be),
            Error::AxisMismatch => refused("the energy bins", "the same in both"),
            _ => refused("the arrays", "of one length"),
        }
    }
}

impl From<TableError> for GammakitStatus {
    fn from(error: TableError) -> Self {
        match error {
            TableError::NotATable => GammakitNotATable,
            TableError::Truncated { .. } => GammakitTableTruncated,
            TableError::Newer { .. } => GammakitTableNewer,
            _ => GammakitTableDamaged,
        }
    }
}

impl From<SnapshotError> for GammakitStatus {
    fn from(error: SnapshotError) -> Self {
        match error {
            SnapshotError::Torn => GammakitSnapshotTorn,
            SnapshotError::BufferFull { .. } => GammakitBufferTooSmall,
            _ => GammakitSnapshotForeign,
        }
    }
}

pub(crate) fn status(work: impl FnOnce() -> Outcome<()>) -> GammakitStatus {
    work().err().unwrap_or(GammakitOk)
}

/// Writes a result to the caller's variable, which stays as it was on failure.
pub(crate) fn deliver<T>(
    out: Option<&mut MaybeUninit<T>>,
    work: impl FnOnce() -> Outcome<T>,
) -> GammakitStatus {
    status(|| {
        out.ok_or(GammakitNullPointer)?.write(work()?);
        Ok(())
    })
}

/// A sentence for a status. It is never NULL, and lasts for ever.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_status_message(status: i32) -> *const c_char {
    let messages = [
        (GammakitOk, c"success"),
        (GammakitNullPointer, c"a pointer is NULL"),
        (GammakitNotInitialized, c"an object's init function has not succeeded"),
        (
            GammakitBadArgument,
            c"an argument is NaN or out of its range; gammakit_bad_argument names it",
        ),
        (GammakitBufferTooSmall, c"an array has too few elements"),
        (GammakitNoSolution, c"there is no solution"),
        (GammakitOffsetOutsideTable, c"the offset is outside the table; bake other offsets"),
        (GammakitNotATable, c"not a response table; make one with gammakit bake"),
        (GammakitTableTruncated, c"the response table is truncated; copy it again"),
        (GammakitTableDamaged, c"the response table is damaged; copy it again"),
        (GammakitTableNewer, c"the response table is newer than this library; bake it again"),
        (GammakitZenithOutsideTable, c"choose a zenith angle within the table's, or bake others"),
        (GammakitSnapshotTorn, c"the snapshot is torn or damaged; use the one before"),
        (GammakitSnapshotForeign, c"the snapshot is of another object, or newer than this library"),
    ];
    let known = messages.into_iter().find(|&(code, _)| code as i32 == status);
    known.map_or(c"unknown status", |(_, message)| message).as_ptr()
}
