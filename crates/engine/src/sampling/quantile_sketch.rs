//! Quantiles of a sample that comes in batches, in memory that grows only with the logarithm of its size.
//!
//! Every distinct value is counted, which is exact, until there are more than [`MAX_BINS`]. Neighbours are then
//! pooled, the more the farther they lie from the wanted levels. Runs are alike, so a quantile afterwards moves by
//! no more than its sampling error, and it ends in a bin that is about an eighth as wide as that move.

use serde::{Deserialize, Serialize};

use crate::QUANTILE_LEVELS;

pub(super) const MAX_BINS: usize = 1024;

/// A bin may hold one value for every so many that lie between it and the nearest level.
const FINENESS: f64 = 8.0;

/// `count` values from `low` to `high`, both of which occur.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Bin {
    low: f64,
    high: f64,
    count: f64,
}

/// Distinct values in rising order, each with its count.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct SortedCounts(Vec<(f64, u32)>);

impl SortedCounts {
    pub(super) fn new(values: &mut [f64]) -> Self {
        Self::by_counting(values).unwrap_or_else(|| {
            values.sort_unstable_by(f64::total_cmp);
            Self(values.chunk_by(|a, b| a == b).map(|equal| (equal[0], equal.len() as u32)).collect())
        })
    }

    /// Whole numbers in a narrow range need no sorting.
    fn by_counting(values: &[f64]) -> Option<Self> {
        let (low, high) = values
            .iter()
            .fold((i64::MAX, i64::MIN), |(low, high), &value| (low.min(value as i64), high.max(value as i64)));
        let range = usize::try_from(high.checked_sub(low)?).ok().filter(|&range| range < 4 * values.len())?;
        let mut counts = vec![0_u32; range + 1];
        for &value in values {
            let whole = Some(value as i64).filter(|&whole| whole as f64 == value)?;
            counts[(whole - low) as usize] += 1;
        }
        let occurring = counts.into_iter().enumerate().filter(|&(_, count)| count > 0);
        Some(Self(occurring.map(|(offset, count)| ((low + offset as i64) as f64, count)).collect()))
    }
}

/// Bins in rising order, none overlapping another.
#[derive(Debug, Clone, Default)]
pub(super) struct QuantileSketch(Vec<Bin>);

impl QuantileSketch {
    pub(super) fn add(&mut self, batch: &SortedCounts) {
        let mut merged = Vec::with_capacity(self.0.len() + batch.0.len());
        let mut next = 0;
        for &(value, count) in &batch.0 {
            while let Some(&bin) = self.0.get(next).filter(|bin| bin.high < value) {
                merged.push(bin);
                next += 1;
            }
            match self.0.get_mut(next).filter(|bin| bin.low <= value) {
                Some(bin) => bin.count += f64::from(count),
                None => merged.push(Bin { low: value, high: value, count: count.into() }),
            }
        }
        merged.extend(&self.0[next..]);
        self.0 = merged;
        if self.0.len() > MAX_BINS {
            self.pool();
        }
    }

    fn count(&self) -> f64 {
        self.0.iter().map(|bin| bin.count).sum()
    }

    fn pool(&mut self) {
        let total = self.count();
        let mut below = 0.0;
        self.0.dedup_by(|next, kept| {
            let (count, first) = (kept.count + next.count, below);
            let is_far = |level: &f64| (first - level * total).max(level * total - first - count) >= FINENESS * count;
            let pools = QUANTILE_LEVELS.iter().all(is_far);
            if pools {
                *kept = Bin { low: kept.low, high: next.high, count };
            } else {
                below += kept.count;
            }
            pools
        });
    }

    /// The least x with P(X <= x) >= `level`, which is one of [`QUANTILE_LEVELS`].
    pub(super) fn quantile(&self, level: f64) -> f64 {
        // 0.95 x 100 must count as 95, whichever way the product rounds.
        let mut rank = (level * self.count() * (1.0 - 1e-14)).ceil();
        for bin in &self.0 {
            if rank <= bin.count {
                let value = bin.low + (bin.high - bin.low) * (rank - 1.0) / (bin.count - 1.0).max(1.0);
                return if bin.low.fract() == 0.0 && bin.high.fract() == 0.0 { value.round() } else { value };
            }
            rank -= bin.count;
        }
        0.0
    }
}

#[cfg(test)]
mod tests {
    use epicover_base::numeric::quantile_of_sorted;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::Generator;

    fn ranked(mut values: Vec<f64>) -> (QuantileSketch, Vec<f64>) {
        let mut ranks = QuantileSketch::default();
        values.chunks_mut(300).for_each(|batch| ranks.add(&SortedCounts::new(batch)));
        values.sort_by(f64::total_cmp);
        (ranks, values)
    }

    #[test]
    fn a_moderate_range_of_whole_numbers_is_exact() {
        let mut rng = Generator::seed_from_u64(1);
        let (ranks, sorted) = ranked((0..20_000).map(|_| 8e9 + f64::from(rng.random_range(0..1000))).collect());
        assert_eq!(QUANTILE_LEVELS.map(|q| ranks.quantile(q)), QUANTILE_LEVELS.map(|q| quantile_of_sorted(&sorted, q)));
    }

    #[test]
    fn minor_outbreaks_keep_their_size_beside_major_ones() {
        let mut rng = Generator::seed_from_u64(2);
        let mut size =
            || if rng.random_bool(0.2) { 1.0 / rng.random::<f64>() } else { 7e9 + 1e5 * rng.random::<f64>() };
        let (ranks, sorted) = ranked((0..200_000).map(|_| size()).collect());
        assert!(ranks.0.len() <= MAX_BINS);
        for level in QUANTILE_LEVELS {
            let rank = sorted.partition_point(|&value| value <= ranks.quantile(level)) as f64;
            let sampling_error = (200_000.0 * level * (1.0 - level)).sqrt();
            assert!((rank - 200_000.0 * level).abs() < 0.05 * sampling_error, "{level}: {rank}");
        }
    }
}
