//! Finds where, inside a step, a condition first holds, even if it holds only briefly.
//!
//! The condition is tested at a few points. Wherever the two sides of one of its comparisons come close between them,
//! their nearest approach is tested too. Bisection then finds the first instant.

use epicover_base::numeric::{bisect, brent_max};

const INTERVALS: usize = 8;

pub(super) trait Condition {
    fn holds_at(&mut self, time: f64) -> bool;

    /// Sets the difference between the sides of each comparison.
    fn margins_at(&mut self, time: f64, margins: &mut Vec<f64>);
}

/// The condition does not hold at `start`.
pub(super) fn first_time(condition: &mut impl Condition, start: f64, end: f64) -> Option<f64> {
    let time_of =
        |point: usize| if point < INTERVALS { start + (end - start) * point as f64 / INTERVALS as f64 } else { end };
    let mut found = (1..=INTERVALS).map(time_of).find(|&time| condition.holds_at(time));
    let mut margins: [Vec<f64>; INTERVALS + 1] = Default::default();
    margins.iter_mut().enumerate().for_each(|(point, margins)| condition.margins_at(time_of(point), margins));
    let mut scratch = Vec::new();
    for comparison in 0..margins[0].len() {
        let sign = margins[0][comparison].signum();
        let gaps = margins.each_ref().map(|margins| sign * margins[comparison]);
        let crossed = gaps.iter().position(|&gap| gap < 0.0);
        let nearest = crossed
            .unwrap_or_else(|| (0..=INTERVALS).fold(0, |least, k| if gaps[k] < gaps[least] { k } else { least }));
        let (before, after) = (nearest.saturating_sub(1), (nearest + 1).min(INTERVALS));
        if found.is_some_and(|found| found <= time_of(before))
            || gaps[nearest] >= gaps[before].max(gaps[after]) - gaps[nearest]
        {
            continue;
        }
        let mut gap_at = |time: f64| {
            condition.margins_at(time, &mut scratch);
            sign * scratch[comparison]
        };
        let time = match crossed {
            // Another comparison may end the condition again before the next point.
            Some(_) => bisect(time_of(before), time_of(nearest), |time| gap_at(time) < 0.0),
            None => brent_max(|time| -gap_at(time), time_of(before), time_of(after), 1e-7 * (end - start)).0,
        };
        if found.is_none_or(|found| time < found) && condition.holds_at(time) {
            found = Some(time);
        }
    }
    let found = found?;
    let earlier = (0..INTERVALS).map(time_of).take_while(|&time| time < found).last().unwrap_or(start);
    Some(bisect(earlier, found, |time| condition.holds_at(time)))
}
