//! Options that are one of a few names.

use crate::Result;

/// An enum that the program and Python choose from by name.
pub trait Choice: Copy + PartialEq + 'static {
    /// Each value, with its name.
    const ALL: &'static [(&'static str, Self)];

    /// The value of this name, in any letter case and with `-` or `_` between its words.
    fn from_name(name: &str) -> Result<Self> {
        let plain = |name: &str| name.trim().to_ascii_lowercase().replace('_', "-");
        let found = Self::ALL.iter().find(|(known, _)| plain(known) == plain(name));
        found.map(|&(_, value)| value).ok_or_else(|| {
            let names: Vec<&str> = Self::ALL.iter().map(|&(known, _)| known).collect();
            error!(Usage, "'{name}' is not known")
                .with_remedy(format!("give one of {}", names.join(", ")))
        })
    }
}

/// `choices!(Limits, Profile = "profile", Bounded = "bounded")` names each variant, for [`Choice`],
/// `FromStr` and `Display`.
macro_rules! choices {
    ($choice:ty, $($variant:ident = $name:literal),+ $(,)?) => {
        impl $crate::Choice for $choice {
            const ALL: &'static [(&'static str, Self)] = &[$(($name, Self::$variant)),+];
        }

        impl std::str::FromStr for $choice {
            type Err = $crate::Error;

            fn from_str(name: &str) -> $crate::Result<Self> {
                $crate::Choice::from_name(name)
            }
        }

        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $name),+
                })
            }
        }
    };
}
