//! Running loops with the widest vector instructions that the processor has.

/// Runs the expression compiled for AVX-512, AVX2 or the baseline, chosen at run time.
///
/// Only code that is inlined into it gains, so what it calls must be `#[inline(always)]`.
macro_rules! vectorized {
    ($body:expr) => {
        $crate::simd::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorized;

/// The `FnOnce` bound matters: a closure of another kind is called through a shim that is not inlined.
#[inline(always)]
pub(crate) fn dispatch<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}
