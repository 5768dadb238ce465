//! Large arrays on huge pages.
//!
//! Filling or interpolating a cube jumps about in it, and with 4 KiB pages most of the time goes to
//! page faults and address translation. NumPy asks for huge pages for the same reason.

/// An array of `len` default values, whose pages are not touched yet if that is zero.
pub(crate) fn zeroed<T: Clone + Default>(len: usize) -> Vec<T> {
    let mut values = vec![T::default(); len];
    prefer_huge_pages(&mut values);
    values
}

/// An empty vector with room for `len` values.
pub(crate) fn with_capacity<T>(len: usize) -> Vec<T> {
    let mut values = Vec::with_capacity(len);
    prefer_huge_pages(values.spare_capacity_mut());
    values
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn prefer_huge_pages<T>(values: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let (start, bytes) = (values.as_mut_ptr().cast::<u8>(), size_of_val(values));
    let skipped = start.addr().wrapping_neg() % HUGE_PAGE;
    if bytes >= 2 * HUGE_PAGE {
        let whole_pages = (bytes - skipped) / HUGE_PAGE * HUGE_PAGE;
        let first_page = start.wrapping_add(skipped).cast();
        // SAFETY: the range lies within the slice, and this advice changes no byte and no access right.
        let _ = unsafe {
            rustix::mm::madvise(first_page, whole_pages, rustix::mm::Advice::LinuxHugepage)
        };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut [T]) {}
