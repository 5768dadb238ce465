//! Large arrays: huge pages and prefetching.
//!
//! Filling or interpolating a cube jumps about in it, and with 4 KiB pages most of the time goes to
//! page faults and address translation. NumPy asks for huge pages for the same reason.

#[cfg(target_os = "linux")]
use rustix::mm::{Advice, madvise};

/// An array of `len` default values, whose pages are not touched yet if that is zero.
pub(crate) fn zeroed<T: Clone + Default>(len: usize) -> Vec<T> {
    let mut values = vec![T::default(); len];
    prefer_huge_pages(&mut values);
    values
}

/// As [`zeroed`], for an array that is written whole at once: one call maps all its pages.
pub(crate) fn zeroed_to_fill<T: Clone + Default>(len: usize) -> Vec<T> {
    let mut values = zeroed(len);
    #[cfg(target_os = "linux")]
    if (1 << 18..1 << 26).contains(&size_of_val(&values[..])) {
        advise(&mut values, 1 << 16, Advice::LinuxPopulateWrite);
    }
    values
}

/// `len` copies of a value.
pub(crate) fn filled<T: Clone>(value: T, len: usize) -> Vec<T> {
    let mut values = with_capacity(len);
    values.resize(len, value);
    values
}

/// An empty vector with room for `len` values.
pub(crate) fn with_capacity<T>(len: usize) -> Vec<T> {
    let mut values = Vec::with_capacity(len);
    prefer_huge_pages(values.spare_capacity_mut());
    values
}

/// How many scattered accesses ahead to [`prefetch`], so that a value arrives in time.
pub(crate) const LOOKAHEAD: usize = 32;

/// Asks for a value to be brought near, if it exists.
///
/// The hint is for the second cache level, which has room for more open requests than the first.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(crate) fn prefetch<T>(values: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    if let (Some(sse), Some(value)) = (pulp::core_arch::x86::Sse::try_new(), values.get(index)) {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(std::ptr::from_ref(value).cast());
    }
}

#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(values: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    if size_of_val(values) >= 2 * HUGE_PAGE {
        advise(values, HUGE_PAGE, Advice::LinuxHugepage);
    }
}

/// Advises on the aligned blocks within a slice. A kernel that does not know the advice ignores it.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn advise<T>(values: &mut [T], block: usize, advice: Advice) {
    let (start, bytes) = (values.as_mut_ptr().cast::<u8>(), size_of_val(values));
    let skipped = start.addr().wrapping_neg() % block;
    let len = bytes.saturating_sub(skipped) / block * block;
    // SAFETY: the range lies within the slice, and neither advice changes a byte or an access right.
    let _ = unsafe { madvise(start.wrapping_add(skipped).cast(), len, advice) };
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut [T]) {}
