//! Work and its results as bytes, on their way to another process of the same version.

use crate::{Error, Result};
use serde::{Serialize, de::DeserializeOwned};

const VERSION: &str = env!("CARGO_PKG_VERSION");

pub(crate) fn encode(content: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_extend(&(VERSION, content), Vec::new())
        .map_err(|cause| error!(Limit, "cannot pack the work: {cause}"))
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let (version, rest) = postcard::take_from_bytes::<&str>(bytes).map_err(|_| damaged())?;
    if version != VERSION {
        return Err(error!(
            Mismatch,
            "the work comes from gammakit {version}, and this is {VERSION}"
        )
        .with_remedy("install one version on all machines"));
    }
    postcard::from_bytes(rest).map_err(|_| damaged())
}

pub(crate) fn damaged() -> Error {
    error!(Format, "a part of the work is damaged, missing or out of place").with_remedy(
        "pass each part's bytes on unchanged, and join one result for each, in their order",
    )
}
