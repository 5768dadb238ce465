//! Running loops with the widest vector instructions that the processor has.

/// Runs the expression compiled for AVX-512, AVX2 or the baseline, chosen at run time.
///
/// Only code that is inlined into it gains, so what it calls must be `#[inline(always)]`.
macro_rules! vectorized {
    ($body:expr) => {
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorized;
