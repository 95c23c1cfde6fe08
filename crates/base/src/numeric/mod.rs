//! Small numerical tools that know nothing of epidemics.

mod by_name;
mod lanes;
mod parallel;
mod scalar_solvers;
mod simd;
mod statistics;

pub use by_name::{ByName, Names};
pub use lanes::{AlignedF64x4, LaneVec, each_lane, only, spoil, sum_of_rows, transposed};
pub use parallel::{Columns, Partition, WINDOW};
pub use scalar_solvers::{bisect, brent_max, find_root};
pub use simd::{InstructionSet, fill_short, sum, sum_of_pairs, vectorized};
pub use statistics::{Estimate, mean, quantile_of_sorted};

pub use crate::with_simd;

/// `value` to `digits` significant digits, for a message.
pub fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value);
    if value != 0.0 && !(1e-6..1e15).contains(&value.abs()) { format!("{value:e}") } else { value.to_string() }
}
