//! Eight powers at once, to about twelve digits, in loops that the compiler turns into vector instructions.
//!
//! With a = 2^e m and s = (m - 1) / (m + 1), ln a is e ln 2 + 2 (s + s^3 / 3 + ...). With b ln a = k ln 2 + r, the
//! power is 2^k times the Taylor series of exp r. The library's function, lane by lane, costs as much as a whole model.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// Adding this rounds a small number to a whole one, which is then in the lowest bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

#[inline(always)]
pub(super) fn powers(bases: [f64; 8], exponents: [f64; 8]) -> [f64; 8] {
    let (mut results, mut is_ordinary) = ([0.0; 8], true);
    for lane in 0..8 {
        is_ordinary &= (bases[lane] > 1e-30) & (bases[lane] < 1e30) & (exponents[lane].abs() < 10.0);
    }
    if !is_ordinary {
        return std::array::from_fn(|lane| bases[lane].powf(exponents[lane]));
    }
    for lane in 0..8 {
        let shifted = bases[lane].to_bits().wrapping_add(1_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
        let e = f64::from_bits(ROUNDER.to_bits() | (shifted >> 52)) - (ROUNDER + 1023.0);
        let m = f64::from_bits((shifted & ((1 << 52) - 1)).wrapping_add(FRAC_1_SQRT_2.to_bits()));
        let s = (m - 1.0) / (m + 1.0);
        let q = s * s;
        let tail = 1.0 / 9.0 + q * (1.0 / 11.0 + q * (1.0 / 13.0 + q * (1.0 / 15.0)));
        let series = 1.0 + q * (1.0 / 3.0 + q * (1.0 / 5.0 + q * (1.0 / 7.0 + q * tail)));
        let logarithm = exponents[lane] * (e * LN_2 + 2.0 * s * series);
        let k = logarithm * LOG2_E + ROUNDER;
        let r = logarithm - (k - ROUNDER) * LN_2;
        let tail =
            1.0 / 720.0 + r * (1.0 / 5040.0 + r * (1.0 / 40320.0 + r * (1.0 / 362_880.0 + r * (1.0 / 3_628_800.0))));
        let series = 1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0 + r * tail)))));
        results[lane] = series * f64::from_bits(k.to_bits().wrapping_add(1023) << 52);
    }
    results
}
