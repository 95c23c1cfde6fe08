//! A number for each lane, in `N` vectors of eight; and formulas over such rows.

use std::ops::{Index, IndexMut};

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, i64x8, mask64x8};

use crate::formula::{Binary, Code, Operation, Unary};

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Row<const N: usize>(pub(super) [[f64; 8]; N]);

impl<const N: usize> Row<N> {
    pub(super) const LANES: usize = 8 * N;
    pub(super) const ZERO: Self = Self([[0.0; 8]; N]);

    #[inline(always)]
    pub(super) fn of<S: Simd>(vectors: [f64x8<S>; N]) -> Self {
        let mut this = Self::ZERO;
        for (k, vector) in vectors.into_iter().enumerate() {
            this.set(k, vector);
        }
        this
    }

    #[inline(always)]
    pub(super) fn get<S: Simd>(&self, simd: S, vector: usize) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0[vector])
    }

    #[inline(always)]
    pub(super) fn set<S: Simd>(&mut self, vector: usize, value: f64x8<S>) {
        value.store_array(&mut self.0[vector]);
    }

    /// The numbers of four lanes, from lane 4 x `four` on.
    #[inline(always)]
    pub(super) fn four_mut(&mut self, four: usize) -> &mut [f64; 4] {
        &mut self.0.as_flattened_mut().as_chunks_mut().0[four]
    }

    #[inline(always)]
    pub(super) fn add<S: Simd>(&mut self, vector: usize, value: f64x8<S>) {
        self.set(vector, self.get(value.simd, vector) + value);
    }
}

impl<const N: usize> Index<usize> for Row<N> {
    type Output = f64;

    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0.as_flattened()[lane]
    }
}

impl<const N: usize> IndexMut<usize> for Row<N> {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.0.as_flattened_mut()[lane]
    }
}

/// `value` where `mask` holds, and 0 elsewhere.
#[inline(always)]
pub(super) fn only<S: Simd>(mask: mask64x8<S>, value: f64x8<S>) -> f64x8<S> {
    (mask.to_vector() & value.bitcast::<i64x8<S>>()).bitcast()
}

/// NaN where `mask` holds, and `value` elsewhere.
#[inline(always)]
pub(super) fn spoil<S: Simd>(mask: mask64x8<S>, value: f64x8<S>) -> f64x8<S> {
    (mask.to_vector() | value.bitcast::<i64x8<S>>()).bitcast()
}

/// The sum of the rows numbered in `chosen`.
#[inline(always)]
pub(super) fn sum<S: Simd, const N: usize>(simd: S, rows: &[Row<N>], chosen: &[usize]) -> [f64x8<S>; N] {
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

/// As [`Program::run`](crate::formula::Program::run), with the same bits. The vectors are written out, so that they
/// are used in every build profile.
#[inline(always)]
pub(super) fn evaluate<S: Simd, const N: usize>(simd: S, operations: &[Operation], rows: &mut [Row<N>]) {
    for operation in operations {
        macro_rules! each {
            (|$($operand:ident),+| $value:expr) => {{
                let Operation { result, $($operand),+, .. } = *operation;
                for k in 0..N {
                    $(let $operand = rows[$operand as usize].get(simd, k);)+
                    rows[result as usize].set(k, $value);
                }
            }};
        }
        match operation.code {
            Code::Product => each!(|a, b, c| a * b * c),
            Code::AddProduct => each!(|a, b, c| a * b + c),
            Code::If => each!(|a, b, c| a.simd_eq(0.0).select(c, b)),
            Code::Binary(Binary::Multiply) => each!(|a, b| a * b),
            Code::Binary(Binary::Add) => each!(|a, b| a + b),
            Code::Binary(Binary::Subtract) => each!(|a, b| a - b),
            Code::Binary(Binary::Divide) => each!(|a, b| a / b),
            Code::Binary(Binary::PerHead) => each!(|a, b| only(!b.simd_eq(0.0), a / b)),
            Code::Binary(Binary::Share) => each!(|a, b| only(!a.simd_eq(0.0), a / b)),
            Code::Unary(Unary::Abs) => each!(|a| a.abs()),
            Code::Binary(op) => {
                rows[operation.result as usize] = pairs(op, &rows[operation.a as usize], &rows[operation.b as usize])
            }
            Code::Unary(op) => rows[operation.result as usize] = singles(op, &rows[operation.a as usize]),
            // A table is read when the clock moves, never in a step.
            Code::Steps => {}
        }
    }
}

#[inline(never)]
fn pairs<const N: usize>(op: Binary, a: &Row<N>, b: &Row<N>) -> Row<N> {
    Row(std::array::from_fn(|k| std::array::from_fn(|lane| op.apply(a.0[k][lane], b.0[k][lane]))))
}

#[inline(never)]
fn singles<const N: usize>(op: Unary, a: &Row<N>) -> Row<N> {
    Row(a.0.map(|vector| vector.map(|x| op.apply(x))))
}
