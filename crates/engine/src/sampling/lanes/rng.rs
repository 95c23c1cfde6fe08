//! The random numbers of each lane: for every event, a waiting time and a share of the total rate.
//!
//! Each lane has a xoshiro256+ generator, seeded from its run's stream. One word serves an event: its upper 52 bits
//! are the share, and its lower half makes the wait. So the two have bits in common only past the share's 32nd.
//! The wait is worked out in single precision, which leaves its mean within 1e-7 of 1 and halves the cost.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2};
use std::ops::{BitOr, BitXor, Shl, Shr};

use epicover_base::numeric::{LaneVec, with_simd};
use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x8, f64x8, i32x8, u32x8, u64x8};
use rand::Rng;

/// The steps whose numbers are drawn together, so that the generators' states stay in registers.
const BATCH: usize = 8;

#[repr(C, align(64))]
pub(super) struct SimdRng<const N: usize> {
    /// After the last numbers of the batch.
    states: [[[u64; 8]; 4]; N],
    shares: [LaneVec<N>; BATCH],
    waits: [LaneVec<N>; BATCH],
    /// What the waits of eight lanes are made from.
    bits: [[u32; 8]; BATCH],
    /// The present step's place in the batch.
    position: usize,
}

impl<const N: usize> SimdRng<N> {
    pub(super) fn new() -> Self {
        let zeros = [LaneVec::ZERO; BATCH];
        Self { states: [[[0; 8]; 4]; N], shares: zeros, waits: zeros, bits: [[0; 8]; BATCH], position: BATCH - 1 }
    }

    /// Uniform in [0, 1).
    #[inline(always)]
    pub(super) fn share(&self) -> &LaneVec<N> {
        &self.shares[self.position % BATCH]
    }

    /// Exponential with mean 1, and never 0.
    #[inline(always)]
    pub(super) fn wait(&self) -> &LaneVec<N> {
        &self.waits[self.position % BATCH]
    }

    /// The lane's numbers come from `stream` from the next step on.
    pub(super) fn seed(&mut self, lane: usize, stream: &mut impl Rng) {
        let mut state = [(); 4].map(|()| stream.next_u64());
        let (rest, mut bits) = (self.position + 1..BATCH, [0; BATCH]);
        for step in rest.clone() {
            let word = state[0].wrapping_add(state[3]);
            state = next_state(state);
            (self.shares[step][lane], bits[step]) = (f64::from_bits(word >> 12 | ONE) - 1.0, word as u32);
        }
        let waits = with_simd!(Level::baseline(), simd => exponential(reduced(simd, &bits)).to_array());
        rest.for_each(|step| self.waits[step][lane] = waits[step]);
        self.states[lane / 8].iter_mut().zip(state).for_each(|(words, word)| words[lane % 8] = word);
    }

    /// Moves on to the numbers of the next step.
    #[inline(always)]
    pub(super) fn advance<S: Simd>(&mut self, simd: S) {
        self.position = (self.position + 1) % BATCH;
        if self.position == 0 {
            self.refill(simd);
        }
    }

    /// Three short loops overlap their iterations better than one long one.
    #[inline(never)]
    fn refill<S: Simd>(&mut self, simd: S) {
        simd.vectorize(
            #[inline(always)]
            || {
                for (k, words) in self.states.iter_mut().enumerate() {
                    let load = |word: usize| u64x8::load_array_ref(simd, &words[word]);
                    let mut state = [load(0), load(1), load(2), load(3)];
                    for (shares, bits) in self.shares.iter_mut().zip(&mut self.bits) {
                        let word = state[0] + state[3];
                        state = next_state(state);
                        shares.set(k, ((word >> 12) | ONE).bitcast::<f64x8<S>>() - 1.0);
                        let (first, second) = word.split();
                        first.narrow(second).store_array(bits);
                    }
                    for (word, words) in state.iter().zip(words) {
                        word.store_array(words);
                    }
                    let mut parts = [[f32x8::splat(simd, 0.0); 2]; BATCH];
                    for (parts, bits) in parts.iter_mut().zip(&self.bits) {
                        *parts = reduced(simd, bits);
                    }
                    for (waits, parts) in self.waits.iter_mut().zip(&parts) {
                        waits.set(k, exponential(*parts));
                    }
                }
            },
        );
    }
}

const ONE: u64 = 1.0_f64.to_bits();

/// Of one generator, or of a vector of them.
#[inline(always)]
fn next_state<T>([a, b, c, d]: [T; 4]) -> [T; 4]
where
    T: Copy + BitXor<Output = T> + BitOr<Output = T> + Shl<u32, Output = T> + Shr<u32, Output = T>,
{
    let (c, d) = (c ^ a, d ^ b);
    [a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)]
}

/// The bits stand for a u in (0, 1). With u = 2^e m and m near 1, this finds -e ln 2 and s = (m - 1) / (m + 1).
#[inline(always)]
fn reduced<S: Simd>(simd: S, bits: &[u32; 8]) -> [f32x8<S>; 2] {
    const LOWEST: i32 = FRAC_1_SQRT_2.to_bits().cast_signed();
    let scaled: f32x8<S> = ((u32x8::load_array_ref(simd, bits) >> 1) | 1).bitcast::<i32x8<S>>().to_float();
    let offset = scaled.bitcast::<i32x8<S>>() - (LOWEST + (31 << 23));
    let exponent: f32x8<S> = (offset >> 23).to_float();
    let mantissa = ((offset & ((1 << 23) - 1)) + LOWEST).bitcast::<f32x8<S>>();
    [exponent * -LN_2 + 1e-20, (mantissa - 1.0) / (mantissa + 1.0)]
}

/// -ln u = -e ln 2 - 2 (s + s^3/3 + s^5/5 + ...).
#[inline(always)]
fn exponential<S: Simd>([whole, s]: [f32x8<S>; 2]) -> f64x8<S> {
    let z = s * s;
    let series = s * ((z * (2.0 / 3.0) + 2.0) + z * z * (z * (2.0 / 7.0) + 2.0 / 5.0));
    let (first, second) = (whole - series).widen();
    first.combine(second)
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;
    use rand::SeedableRng;
    use rand_xoshiro::{SplitMix64, Xoshiro256Plus};

    use super::*;

    #[test]
    fn a_lane_draws_as_the_library_does() {
        let mut rng = SimdRng::<2>::new();
        // Each seed comes at another place in the batch.
        for seed in 0..20 {
            rng.seed(11, &mut SplitMix64::seed_from_u64(seed));
            let mut library = Xoshiro256Plus::from_rng(&mut SplitMix64::seed_from_u64(seed));
            for _ in 0..1001 {
                dispatch!(Level::new(), simd => rng.advance(simd));
                let word = library.next_u64();
                assert_eq!(rng.share()[11], (word >> 12) as f64 * f64::EPSILON);
                let wait = -(f64::from(word as u32 >> 1 | 1) / 2_f64.powi(31)).ln();
                assert!((rng.wait()[11] - wait).abs() < 1.5e-7 * (1.0 + wait), "{} for {wait}", rng.wait()[11]);
            }
        }
    }

    #[test]
    fn waits_are_positive_and_have_the_mean_one() {
        let waits = |bits: [u32; 8]| dispatch!(Level::new(), simd => exponential(reduced(simd, &bits)).to_array());
        let ends = waits([0, 1, 2, 3, u32::MAX - 200, u32::MAX - 2, u32::MAX - 1, u32::MAX]);
        assert!(ends.iter().all(|&wait| wait > 0.0) && (ends[0] - 31.0 * f64::from(LN_2)).abs() < 1e-5, "{ends:?}");
        // The midpoints of n equal parts give 1 - ln 2 / 2n.
        let midpoints =
            (0..1 << 17).flat_map(|k: u32| waits(std::array::from_fn(|lane| ((8 * k + lane as u32) << 12) + 2048)));
        let mean = midpoints.sum::<f64>() / f64::from(1 << 20);
        assert!((mean + f64::from(LN_2) / f64::from(1 << 21) - 1.0).abs() < 1e-7, "{mean}");
    }
}
