//! Size limits, well above real use, beyond which input is refused.

#[cfg(feature = "cli")]
pub use super::room::ProgramAllocator;
use std::sync::atomic::{AtomicU64, Ordering};

/// The most bins on one axis.
pub const MAX_AXIS_BINS: usize = 1 << 24;

/// The most elements in one array.
pub const MAX_ARRAY_LEN: usize = 1 << 31;

/// The most shapes in one region file.
pub const MAX_REGION_SHAPES: usize = 100_000;

static MAX_DECOMPRESSED_BYTES: AtomicU64 = AtomicU64::new(2 << 30);

/// The most that a gzipped file or a pipe may deliver: 2 GiB unless it was set.
pub fn max_decompressed_bytes() -> u64 {
    MAX_DECOMPRESSED_BYTES.load(Ordering::Relaxed)
}

/// Sets [`max_decompressed_bytes`] for the whole process.
pub fn set_max_decompressed_bytes(bytes: u64) {
    MAX_DECOMPRESSED_BYTES.store(bytes, Ordering::Relaxed);
}

/// The number of elements in an array of this shape, if it is within the limit.
pub(crate) fn checked_len(shape: &[usize]) -> crate::Result<usize> {
    let len = shape.iter().try_fold(1_usize, |len, &axis| len.checked_mul(axis));
    len.filter(|&len| len <= MAX_ARRAY_LEN).ok_or_else(|| {
        error!(Limit, "an array of shape {shape:?} has more than {MAX_ARRAY_LEN} elements")
            .with_remedy("use fewer or larger bins")
    })
}

/// As [`checked_len`] for an array that is about to be made, which must also fit in memory.
pub(crate) fn array_len_of<T>(shape: &[usize]) -> crate::Result<usize> {
    let len = checked_len(shape)?;
    if !super::room::has_room(len.saturating_mul(size_of::<T>())) {
        return Err(error!(Limit, "an array of shape {shape:?} does not fit in memory")
            .with_remedy("use fewer or larger bins"));
    }
    Ok(len)
}

/// [`array_len_of`] doubles or indices, or of single floats and a copy of them.
pub(crate) fn array_len(shape: &[usize]) -> crate::Result<usize> {
    array_len_of::<f64>(shape)
}
