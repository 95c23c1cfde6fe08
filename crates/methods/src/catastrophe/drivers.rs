//! Which uncertain parameters differ most in the outbreaks with the largest losses.
//!
//! They are ordered by their mean rank there, which a heavy tail does not distort as it would a mean.

use epicover_base::numeric::Estimate;

use super::loss_distribution::LossDistribution;
use super::results::{TailDriver, with_errors};

/// The tail has at least this many outbreaks, and at most this share of them.
const MIN_IN_TAIL: f64 = 50.0;
const MAX_SHARE: f64 = 0.1;

/// The tail is the outbreaks beyond the loss `large`, as far as those limits allow.
pub(super) fn drivers(draws: &[(String, Vec<f64>)], losses: &[f64], large: f64) -> [Vec<TailDriver>; 2] {
    let beyond = losses.iter().filter(|&&loss| loss > large).count() as f64;
    let share = (beyond.max(MIN_IN_TAIL) / losses.len() as f64).min(MAX_SHARE);
    let threshold = LossDistribution::of_sample(losses.iter().copied()).exceeded_with(share);
    let mut tail: Vec<usize> = (0..losses.len()).filter(|&run| losses[run] > threshold).collect();
    if tail.is_empty() {
        tail = (0..losses.len()).filter(|&run| losses[run] == threshold).collect();
    }
    let driver = |(name, values): &(String, Vec<f64>)| {
        let mut sorted = values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let rank = |value: f64| {
            let ends = sorted.partition_point(|&x| x < value) + sorted.partition_point(|&x| x <= value);
            0.5 * ends as f64 / sorted.len() as f64
        };
        let in_tail = tail.iter().map(|&run| values[run]);
        let (all, tail_mean) = (Estimate::mean(values.iter().copied()), Estimate::mean(in_tail.clone()));
        let tail_rank = Estimate::mean(in_tail.map(rank));
        with_errors(|part| TailDriver {
            name: name.clone(),
            mean: part(all),
            tail_mean: part(tail_mean),
            tail_rank: part(tail_rank),
        })
    };
    let mut drivers: Vec<[TailDriver; 2]> = draws.iter().map(driver).collect();
    drivers.sort_by(|a, b| (b[0].tail_rank - 0.5).abs().total_cmp(&(a[0].tail_rank - 0.5).abs()));
    <(Vec<_>, Vec<_>)>::from_iter(drivers.into_iter().map(Into::<(_, _)>::into)).into()
}
