//! The random numbers of each lane: for every event, a waiting time and a share of the total rate.
//!
//! Each lane has a xoshiro256+ generator, seeded from its run's stream. One word serves an event: its upper 52 bits
//! are the share, and its lower half makes the wait. So the two have bits in common only past the share's 32nd.
//! The wait is worked out in single precision, which leaves its mean within 1e-7 of 1 and halves the cost.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2};

use epicover_base::numeric::LaneVec;
use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x8, i32x8, u32x8, u64x8};
use rand::Rng;

#[repr(align(64))]
pub(super) struct SimdRng<const N: usize> {
    states: [[[u64; 8]; 4]; N],
    /// What one part of a roll leaves for the next.
    bits: [[u32; 8]; N],
    reduced: [[[f32; 8]; 2]; N],
    /// Uniform in [0, 1).
    pub(super) share: LaneVec<N>,
    /// Exponential with mean 1, and never 0.
    pub(super) wait: LaneVec<N>,
}

impl<const N: usize> SimdRng<N> {
    pub(super) fn new() -> Self {
        Self {
            states: [[[0; 8]; 4]; N],
            bits: [[0; 8]; N],
            reduced: [[[0.0; 8]; 2]; N],
            share: LaneVec::ZERO,
            wait: LaneVec::ZERO,
        }
    }

    pub(super) fn seed(&mut self, lane: usize, stream: &mut impl Rng) {
        self.states[lane / 8].iter_mut().for_each(|words| words[lane % 8] = stream.next_u64());
    }

    /// Its three parts each wait for the last, so the kernel does other work between them.
    #[inline(always)]
    pub(super) fn roll<S: Simd>(&mut self, simd: S) {
        self.draw_words(simd);
        self.reduce_waits(simd);
        self.finish_waits(simd);
    }

    #[inline(always)]
    pub(super) fn draw_words<S: Simd>(&mut self, simd: S) {
        for (k, state) in self.states.iter_mut().enumerate() {
            let (a, b) = (u64x8::load_array_ref(simd, &state[0]), u64x8::load_array_ref(simd, &state[1]));
            let (c, d) = (u64x8::load_array_ref(simd, &state[2]), u64x8::load_array_ref(simd, &state[3]));
            let word = a + d;
            let (c, d) = (c ^ a, d ^ b);
            (a ^ d).store_array(&mut state[0]);
            (b ^ c).store_array(&mut state[1]);
            (c ^ (b << 17)).store_array(&mut state[2]);
            ((d << 45) | (d >> 19)).store_array(&mut state[3]);
            self.share.set(k, ((word >> 12) | 1.0_f64.to_bits()).bitcast::<f64x8<S>>() - 1.0);
            let (first, second) = word.split();
            first.narrow(second).store_array(&mut self.bits[k]);
        }
    }

    /// The bits stand for a u in (0, 1). With u = 2^e m and m near 1, this finds -e ln 2 and s = (m - 1) / (m + 1).
    #[inline(always)]
    pub(super) fn reduce_waits<S: Simd>(&mut self, simd: S) {
        const LOWEST: i32 = FRAC_1_SQRT_2.to_bits().cast_signed();
        for (bits, [whole, s]) in self.bits.iter().zip(&mut self.reduced) {
            let scaled: f32x8<S> = ((u32x8::load_array_ref(simd, bits) >> 1) | 1).bitcast::<i32x8<S>>().to_float();
            let offset = scaled.bitcast::<i32x8<S>>() - (LOWEST + (31 << 23));
            let exponent: f32x8<S> = (offset >> 23).to_float();
            let mantissa = ((offset & ((1 << 23) - 1)) + LOWEST).bitcast::<f32x8<S>>();
            (exponent * -LN_2 + 1e-20).store_array(whole);
            ((mantissa - 1.0) / (mantissa + 1.0)).store_array(s);
        }
    }

    /// -ln u = -e ln 2 - 2 (s + s^3/3 + s^5/5 + ...).
    #[inline(always)]
    pub(super) fn finish_waits<S: Simd>(&mut self, simd: S) {
        for (k, [whole, s]) in self.reduced.iter().enumerate() {
            let s = f32x8::load_array_ref(simd, s);
            let z = s * s;
            let series = s * ((z * (2.0 / 3.0) + 2.0) + z * z * (z * (2.0 / 7.0) + 2.0 / 5.0));
            let (first, second) = (f32x8::load_array_ref(simd, whole) - series).widen();
            self.wait.set(k, first.combine(second));
        }
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};
    use rand::SeedableRng;
    use rand_xoshiro::{SplitMix64, Xoshiro256Plus};

    use super::*;

    #[test]
    fn a_lane_draws_as_the_library_does() {
        let mut rng = SimdRng::<2>::new();
        rng.seed(11, &mut SplitMix64::seed_from_u64(5));
        let mut library = Xoshiro256Plus::from_rng(&mut SplitMix64::seed_from_u64(5));
        for _ in 0..20_000 {
            dispatch!(Level::new(), simd => rng.roll(simd));
            let word = library.next_u64();
            assert_eq!(rng.share[11], (word >> 12) as f64 * f64::EPSILON);
            let wait = -(f64::from(word as u32 >> 1 | 1) / 2_f64.powi(31)).ln();
            assert!((rng.wait[11] - wait).abs() < 1.5e-7 * (1.0 + wait), "{} for {wait}", rng.wait[11]);
        }
    }

    #[test]
    fn waits_are_positive_and_have_the_mean_one() {
        let waits = |bits: [u32; 8]| {
            let mut rng = SimdRng { bits: [bits], ..SimdRng::new() };
            dispatch!(Level::new(), simd => {
                rng.reduce_waits(simd);
                rng.finish_waits(simd);
            });
            rng.wait.0[0]
        };
        let ends = waits([0, 1, 2, 3, u32::MAX - 200, u32::MAX - 2, u32::MAX - 1, u32::MAX]);
        assert!(ends.iter().all(|&wait| wait > 0.0) && (ends[0] - 31.0 * f64::from(LN_2)).abs() < 1e-5, "{ends:?}");
        // The midpoints of n equal parts give 1 - ln 2 / 2n.
        let midpoints =
            (0..1 << 17).flat_map(|k: u32| waits(std::array::from_fn(|lane| ((8 * k + lane as u32) << 12) + 2048)));
        let mean = midpoints.sum::<f64>() / f64::from(1 << 20);
        assert!((mean + f64::from(LN_2) / f64::from(1 << 21) - 1.0).abs() < 1e-7, "{mean}");
    }
}
