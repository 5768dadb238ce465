//! Why bytes are not a response table.

use core::fmt;

/// Why a [`ResponseTable`](super::ResponseTable) was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TableError {
    /// The bytes do not start as a table does.
    NotATable,
    /// The bytes end before the table does.
    Truncated {
        /// The least number of bytes that the table has.
        expected: usize,
        /// The number that was given.
        found: usize,
    },
    /// The checksum does not match.
    Damaged,
    /// The table is whole, but a later release wrote it.
    Newer {
        /// Its format version.
        version: u32,
    },
    /// The checksum matches, but the content breaks the format.
    Malformed {
        /// The part that is wrong.
        part: &'static str,
    },
}

impl fmt::Display for TableError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotATable => f.write_str("it is not a response table"),
            Self::Truncated { expected, found } => {
                write!(f, "the response table is truncated: it has {found} of {expected} bytes")
            }
            Self::Damaged => f.write_str("the response table is damaged: its checksum is wrong"),
            Self::Newer { version } => {
                let known = super::ResponseTable::VERSION;
                write!(f, "the response table has version {version}, newer than {known}")
            }
            Self::Malformed { part } => write!(f, "the response table has invalid {part}"),
        }
    }
}

impl core::error::Error for TableError {}
