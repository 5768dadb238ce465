//! Whose defaults a job follows.

use crate::{Error, Result};
use serde::{Deserialize, Serialize};

/// The set of defaults that a job follows. An option that is given wins over it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Conventions {
    /// Those that gammakit recommends.
    #[default]
    Recommended,
    /// Those of Gammapy, for results that can be compared with its own.
    Gammapy,
}

choices!(Conventions, Recommended = "recommended", Gammapy = "gammapy");

impl Conventions {
    /// The keyword under which a result records them.
    pub const KEYWORD: &str = "CONVENTS";

    /// The environment variable that the program and Python read.
    pub const VARIABLE: &str = "GAMMAKIT_CONVENTIONS";

    /// Those that [`VARIABLE`](Self::VARIABLE) names, or the default if it is empty or not set.
    pub fn from_env() -> Result<Self> {
        match std::env::var_os(Self::VARIABLE).filter(|name| !name.is_empty()) {
            Some(name) => {
                name.to_string_lossy().parse().map_err(|error: Error| error.at(Self::VARIABLE))
            }
            None => Ok(Self::default()),
        }
    }
}
