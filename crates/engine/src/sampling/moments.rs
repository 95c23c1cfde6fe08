//! The mean and variance of numbers that come one at a time, or in batches to be merged.
//!
//! Sums are taken about the first value. So a spread of thousands among billions keeps its digits, equal values have
//! exactly that mean and no variance, and sums of whole numbers are exact.

use serde::{Deserialize, Serialize};

/// The count is kept by the owner, since whole rows share it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    origin: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    #[inline(always)]
    pub(super) fn add(&mut self, value: f64, is_first: bool) {
        if is_first {
            self.origin = value;
        }
        let offset = value - self.origin;
        self.sum += offset;
        self.squares += offset * offset;
    }

    /// Takes in `other`, which holds `count` values.
    pub(super) fn merge(&mut self, other: Self, count: usize) {
        let (shift, count) = (other.origin - self.origin, count as f64);
        self.sum += other.sum + count * shift;
        self.squares += other.squares + shift * (2.0 * other.sum + count * shift);
    }

    pub fn mean(self, count: usize) -> f64 {
        let count = count as f64;
        if self.sum == 0.0 { self.origin } else { (self.origin * count + self.sum) / count }
    }

    /// The sample variance; 0 of one value.
    pub(super) fn variance(self, count: usize) -> f64 {
        let count = count as f64;
        let variance = (self.squares - self.sum * (self.sum / count)) / (count - 1.0).max(1.0);
        if variance < 0.0 { 0.0 } else { variance }
    }

    pub fn standard_error(self, count: usize) -> f64 {
        (self.variance(count) / count as f64).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(values: &[f64]) -> Moments {
        let mut moments = Moments::default();
        values.iter().enumerate().for_each(|(index, &value)| moments.add(value, index == 0));
        moments
    }

    #[test]
    fn a_small_spread_among_billions_survives_merging() {
        let values = [4.0, 7.0, 13.0, 16.0, 10.0].map(|value| 8e9 + value);
        let mut merged = of(&values[..2]);
        merged.merge(of(&values[2..]), 3);
        assert_eq!((merged.mean(5), merged.variance(5)), (8e9 + 10.0, 22.5));
    }

    #[test]
    fn equal_values_have_that_mean_and_no_variance() {
        let moments = of(&[0.1; 3]);
        assert_eq!((moments.mean(3), moments.variance(3)), (0.1, 0.0));
    }
}
