//! A number for each state of one tile, with the arithmetic that the sweeps need.

use std::ops::{Add, AddAssign, Mul, Sub};

pub(super) const LANES: usize = 8;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(align(64))]
pub(super) struct Tile(pub(super) [f64; LANES]);

impl Tile {
    pub(super) const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub(super) fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::ZERO;
        for lane in 0..LANES {
            lanes.0[lane] = value(lane);
        }
        lanes
    }

    /// `first`, `first + step`, `first + 2 step`...
    #[inline(always)]
    pub(super) fn ramp(first: f64, step: f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| first + step * lane as f64,
        )
    }

    /// These where `test` passes in `other`, and zeros elsewhere.
    #[inline(always)]
    pub(super) fn only_where(self, other: Self, test: impl Fn(f64) -> bool) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| if test(other.0[lane]) { self.0[lane] } else { 0.0 },
        )
    }

    #[inline(always)]
    pub(super) fn abs(self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| self.0[lane].abs(),
        )
    }

    #[inline(always)]
    pub(super) fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }

    pub(super) fn largest(self) -> f64 {
        self.0.into_iter().fold(0.0, f64::max)
    }

    /// Moved one lane up; the last is added to the `next` tile.
    #[inline(always)]
    pub(super) fn up(self, next: &mut Self) -> Self {
        let [a, b, c, d, e, f, g, h] = self.0;
        // A whole vector is stored, since the next tile is read as one at once and would wait for a lone number.
        *next += Self([h, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
        Self([0.0, a, b, c, d, e, f, g])
    }

    /// Moved one lane down; the first is added to the tile `before`.
    #[inline(always)]
    pub(super) fn down(self, before: &mut Self) -> Self {
        let [a, b, c, d, e, f, g, h] = self.0;
        before.0[LANES - 1] += a;
        Self([b, c, d, e, f, g, h, 0.0])
    }
}

macro_rules! lane_by_lane {
    ($name:ident, $method:ident) => {
        impl $name for Tile {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(
                    #[inline(always)]
                    |lane| self.0[lane].$method(other.0[lane]),
                )
            }
        }
    };
}

lane_by_lane!(Add, add);
lane_by_lane!(Sub, sub);
lane_by_lane!(Mul, mul);

impl Mul<f64> for Tile {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self([factor; LANES])
    }
}

impl AddAssign for Tile {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
