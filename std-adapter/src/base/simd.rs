//! Running loops with the widest vector instructions that the processor has.

/// Runs the expression compiled for AVX-512, AVX2 or the baseline, chosen at run time.
///
/// Only code that is inlined into it gains, so what it calls must be `#[inline(always)]`.
macro_rules! vectorized {
    ($body:expr) => {
        $crate::base::simd::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}

/// The `FnOnce` bound matters: a closure of another kind is called through a shim that is not inlined.
#[inline(always)]
pub(crate) fn dispatch<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Whether [`vectorized!`] runs on AVX-512, whose registers hold four times as much as AVX2's. A loop
/// that keeps more sums than fit spends its time on storing them.
pub(crate) fn has_wide_registers() -> bool {
    #[cfg(target_arch = "x86_64")]
    return pulp::x86::V4::is_available();
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// `c₀ + c₁ x + c₂ x² + …`. The odd and the even powers are summed side by side, since one long chain
/// would leave the processor waiting.
#[inline(always)]
pub(crate) fn polynomial<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    let square = x * x;
    let (mut upper, mut lower) = (coefficients[N - 1], coefficients[N - 2]);
    for power in (1..N - 2).rev() {
        (upper, lower) = (lower, upper * square + coefficients[power]);
    }
    // The first term is added last, which keeps the rounding of the others small.
    coefficients[0] + x * (lower + x * upper)
}

/// The whole number at or below `x`, held between 0 and a whole `most` below 2⁵²; 0 for NaN. Unlike a
/// cast, it becomes vector code on AVX2.
#[inline(always)]
pub(crate) fn floor_up_to(x: f64, most: f64) -> u64 {
    const WHOLE: f64 = (1_u64 << 52) as f64;
    let x = if x > 0.0 { x } else { 0.0 };
    let x = if x < most { x } else { most };
    (x.floor() + WHOLE).to_bits() - WHOLE.to_bits()
}

/// The natural logarithm without branches or calls; NaN unless `x` is positive and finite.
#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    const SQRT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    let (normal, lift) = if x < 1.0 { (x * (1_u64 << 60) as f64, 60) } else { (x, 0) };
    // x = m 2ᵏ with m between √½ and √2, and ln m = 2 artanh s.
    let k = normal.to_bits().wrapping_sub(SQRT_HALF) as i64 >> 52;
    let m = f64::from_bits(normal.to_bits().wrapping_sub((k << 52) as u64));
    let (s, mut series) = ((m - 1.0) / (m + 1.0), 0.0);
    for term in (0..11).rev() {
        series = series * (s * s) + 2.0 / f64::from(2 * term + 1);
    }
    let ln = f64::from(k as i32 - lift) * std::f64::consts::LN_2 + s * series;
    if (x > 0.0) & (x < f64::INFINITY) { ln } else { f64::NAN }
}

#[cfg(test)]
mod tests {
    #[test]
    fn polynomials_of_odd_and_even_degree() {
        assert_eq!(super::polynomial(10.0, [1.0, 2.0, 3.0]), 321.0);
        assert_eq!(super::polynomial(10.0, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]), 654_321.0);
    }

    #[test]
    fn a_floor_stays_in_its_range() {
        let floors = [f64::NAN, -0.5, 0.999, 1.0, 6.5, 7.5, f64::INFINITY];
        assert_eq!(floors.map(|x| super::floor_up_to(x, 7.0)), [0, 0, 0, 1, 6, 7, 7]);
    }

    #[test]
    fn ln_agrees_with_the_standard_library() {
        let steps = (-73_000..70_900).map(|step| (f64::from(step) * 0.01).exp());
        for x in steps.chain([5e-324, 1.0 - 1e-12, 1.0, 1.0 + 1e-12, f64::MAX]) {
            assert!((super::ln(x) - x.ln()).abs() <= 5e-16 * x.ln().abs(), "{x}");
        }
        assert!([0.0, -1.0, f64::INFINITY, f64::NAN].into_iter().all(|x| super::ln(x).is_nan()));
    }
}
