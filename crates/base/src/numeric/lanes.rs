//! A number for each lane, in `N` vectors of eight.

use std::ops::{Index, IndexMut};

use fearless_simd::prelude::*;
use fearless_simd::{f64x2, f64x4, f64x8, i64x8, mask64x8};

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct LaneVec<const N: usize>(pub [[f64; 8]; N]);

impl<const N: usize> LaneVec<N> {
    pub const LANES: usize = 8 * N;
    pub const ZERO: Self = Self([[0.0; 8]; N]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([[value; 8]; N])
    }

    #[inline(always)]
    pub fn vectors<S: Simd>(&self, simd: S) -> [f64x8<S>; N] {
        let mut vectors = [f64x8::splat(simd, 0.0); N];
        for (k, vector) in vectors.iter_mut().enumerate() {
            *vector = self.get(simd, k);
        }
        vectors
    }

    #[inline(always)]
    pub fn set_all<S: Simd>(&mut self, vectors: [f64x8<S>; N]) {
        for (k, &vector) in vectors.iter().enumerate() {
            self.set(k, vector);
        }
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, vector: usize) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0[vector])
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, vector: usize, value: f64x8<S>) {
        value.store_array(&mut self.0[vector]);
    }

    /// The numbers of four lanes, from lane 4 x `four` on.
    #[inline(always)]
    pub fn four(&self, four: usize) -> &[f64; 4] {
        &self.0.as_flattened().as_chunks().0[four]
    }

    #[inline(always)]
    pub fn four_mut(&mut self, four: usize) -> &mut [f64; 4] {
        &mut self.0.as_flattened_mut().as_chunks_mut().0[four]
    }

    #[inline(always)]
    pub fn add<S: Simd>(&mut self, vector: usize, value: f64x8<S>) {
        self.set(vector, self.get(value.simd, vector) + value);
    }
}

impl<const N: usize> Index<usize> for LaneVec<N> {
    type Output = f64;

    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0.as_flattened()[lane]
    }
}

impl<const N: usize> IndexMut<usize> for LaneVec<N> {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.0.as_flattened_mut()[lane]
    }
}

#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct AlignedF64x4(pub [f64; 4]);

/// The positions of the bits that are set.
#[inline(always)]
pub fn each_lane(mut lanes: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (lanes != 0).then_some(lanes.trailing_zeros() as usize);
        lanes &= lanes.wrapping_sub(1);
        lane
    })
}

/// `value` where `mask` holds, and 0 elsewhere.
#[inline(always)]
pub fn only<S: Simd>(mask: mask64x8<S>, value: f64x8<S>) -> f64x8<S> {
    (mask.to_vector() & value.bitcast::<i64x8<S>>()).bitcast()
}

/// NaN where `mask` holds, and `value` elsewhere.
#[inline(always)]
pub fn spoil<S: Simd>(mask: mask64x8<S>, value: f64x8<S>) -> f64x8<S> {
    (mask.to_vector() | value.bitcast::<i64x8<S>>()).bitcast()
}

/// The sum of the rows numbered in `chosen`.
#[inline(always)]
pub fn sum_of_rows<S: Simd, const N: usize>(simd: S, rows: &[LaneVec<N>], chosen: &[usize]) -> [f64x8<S>; N] {
    let mut sums = [f64x8::splat(simd, 0.0); N];
    let Some((&first, others)) = chosen.split_first() else { return sums };
    for (k, sum) in sums.iter_mut().enumerate() {
        *sum = rows[first].get(simd, k);
    }
    for &row in others {
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum += rows[row].get(simd, k);
        }
    }
    sums
}

/// The first numbers of the four lists, their second numbers, and so on. It loads halves, which spares the slow shuffles.
#[inline(always)]
pub fn transposed<S: Simd>(simd: S, [a, b, c, d]: [&[f64; 4]; 4]) -> [f64x4<S>; 4] {
    let ([first, second], [third, fourth]) =
        (zipped(simd, [&a[..2], &b[..2], &c[..2], &d[..2]]), zipped(simd, [&a[2..], &b[2..], &c[2..], &d[2..]]));
    [first, second, third, fourth]
}

#[inline(always)]
fn zipped<S: Simd>(simd: S, [a, b, c, d]: [&[f64]; 4]) -> [f64x4<S>; 2] {
    let (a, b) = (f64x2::from_slice(simd, a), f64x2::from_slice(simd, b));
    let (c, d) = (f64x2::from_slice(simd, c), f64x2::from_slice(simd, d));
    [a.zip_low(b).combine(c.zip_low(d)), a.zip_high(b).combine(c.zip_high(d))]
}
