//! Chooses the instruction set at run time, so that one binary is fast on every machine.
//!
//! Each kernel is compiled once for each set. None may use a fused multiply-add that another
//! set lacks: every set then gives the same bits. That holds for these kernels alone, since faer and nuts-rs choose
//! their own instructions.

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x4};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum InstructionSet {
    /// What every machine of the architecture has: SSE2 on x86-64, NEON on AArch64.
    Portable,
    Avx2,
    Avx512,
}

static LEVEL: LazyLock<Level> = LazyLock::new(Level::new);

impl InstructionSet {
    /// The widest set to use: `EPICOVER_SIMD=avx2` or `portable` sets a ceiling.
    #[inline]
    pub fn max_allowed() -> Self {
        static CEILING: LazyLock<InstructionSet> = LazyLock::new(|| match std::env::var("EPICOVER_SIMD").as_deref() {
            Ok("portable") => InstructionSet::Portable,
            Ok("avx2") => InstructionSet::Avx2,
            _ => InstructionSet::Avx512,
        });
        *CEILING
    }

    /// The sets that this machine has, each under the name that `EPICOVER_SIMD` takes.
    pub fn present() -> Vec<(&'static str, Self)> {
        let kind = |set: Self| std::mem::discriminant(&set.level());
        let mut sets = vec![("portable", Self::Portable), ("avx2", Self::Avx2), ("avx512", Self::Avx512)];
        sets.dedup_by_key(|&mut (_, set)| kind(set));
        sets
    }

    /// This set, or the widest below it that the machine has.
    #[inline]
    pub fn level(self) -> Level {
        match self {
            Self::Portable => Level::baseline(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => LEVEL.as_avx2().map_or(Level::baseline(), fearless_simd::Simd::level),
            _ => *LEVEL,
        }
    }
}

/// Evaluates `body`, compiled for `level`, with the library's proof of that instruction set as `simd`.
///
/// All that `body` calls in its hot loop must be `#[inline(always)]`. Unlike the library's `dispatch!`, this makes no
/// copy for SSE4.2, which would lengthen the build and gain little.
#[macro_export]
macro_rules! with_simd {
    ($level:expr, $simd:ident => $body:expr) => {
        match $level {
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::Avx512($simd) => $crate::with_simd!(@on $simd, $body),
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::Avx2($simd) => $crate::with_simd!(@on $simd, $body),
            #[cfg(target_arch = "x86_64")]
            level => {
                let $simd = level.as_sse2().expect("SSE2 is part of x86-64");
                $crate::with_simd!(@on $simd, $body)
            }
            #[cfg(not(target_arch = "x86_64"))]
            level => fearless_simd::dispatch!(level, $simd => { let _ = $simd; $body }),
        }
    };
    (@on $simd:ident, $body:expr) => {
        fearless_simd::Simd::vectorize(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}

/// Runs a `kernel` of plain loops, compiled for the widest set allowed. It must be `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<R>(kernel: impl FnOnce() -> R) -> R {
    with_simd!(InstructionSet::max_allowed().level(), simd => kernel())
}

/// Eight sums side by side, so that additions need not wait for each other.
#[inline]
pub fn sum(values: &[f64]) -> f64 {
    let (blocks, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    blocks.iter().for_each(|block| (0..8).for_each(|k| sums[k] += block[k]));
    sums.iter().chain(rest).sum()
}

/// The sum of `term` over pairs from `a` and `b`. It takes sixteen sums side by side and adds them up pairwise, which suits
/// lists of a few hundred.
#[inline(always)]
pub fn sum_of_pairs<S: Simd>(simd: S, [a, b]: [&[f64]; 2], term: impl Fn(f64x4<S>, f64x4<S>) -> f64x4<S>) -> f64 {
    let ((a, rest_of_a), (b, rest_of_b)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [f64x4::splat(simd, 0.0); 4];
    for (a, b) in a.iter().zip(b) {
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum += term(f64x4::from_slice(simd, &a[4 * k..][..4]), f64x4::from_slice(simd, &b[4 * k..][..4]));
        }
    }
    let sums = ((sums[0] + sums[1]) + (sums[2] + sums[3])).to_array();
    let mut total = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (&a, &b) in rest_of_a.iter().zip(rest_of_b) {
        total += term(f64x4::splat(simd, a), f64x4::splat(simd, b))[0];
    }
    total
}

/// Sets each of `values` from its position. For a handful, written-out stores beat a loop or a call to `memset`.
#[inline(always)]
pub fn fill_short(values: &mut [f64], value: impl Fn(usize) -> f64) {
    macro_rules! store {
        ($($position:literal)*) => {$(
            let Some(place) = values.get_mut($position) else { return };
            *place = value($position);
        )*};
    }
    store!(0 1 2 3 4 5 6 7);
    values.iter_mut().enumerate().skip(8).for_each(|(position, place)| *place = value(position));
}
