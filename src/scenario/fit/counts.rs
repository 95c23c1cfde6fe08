//! The counts inside the window of a fit, and what becomes of running totals and of corrections.

use epicover_base::numeric::rounded;

use super::window::Window;

/// What was counted from `since` to `time`; NaN where the cell is empty.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Count {
    pub(super) since: f64,
    pub(super) time: f64,
    pub(super) value: f64,
}

/// The counts that end inside `window`. A dated count that ends just as the window opens
/// is for the day before it.
pub(super) fn within(rows: Vec<Count>, window: Window, is_dated: bool, warn: &mut dyn FnMut(String)) -> Vec<Count> {
    let mut counts = Vec::new();
    for row in rows.into_iter().filter(|row| window.holds(row.time) && !row.value.is_nan()) {
        if is_dated && row.time <= window.from * (1.0 + 1e-12) {
            continue;
        }
        if row.since >= 0.0 && row.time > row.since {
            counts.push(row);
        } else if row.value != 0.0 {
            let time = rounded(row.time, 6);
            warn(format!("the {} at time {time} is left out, as its period begins before time 0", row.value));
        }
    }
    counts
}

/// The rises of a running total inside `window`, from its first row there.
pub(super) fn rises(mut rows: Vec<Count>, window: Window) -> Vec<Count> {
    rows.retain(|row| window.holds(row.time) && !row.value.is_nan());
    let rise = |pair: &[Count]| Count { since: pair[0].time, time: pair[1].time, value: pair[1].value - pair[0].value };
    rows.windows(2).map(rise).collect()
}

/// Joins each negative count to those before it until their sum is not negative; where they run out, all go.
pub(super) fn pool(counts: Vec<Count>, fault: &str, warn: &mut dyn FnMut(String)) -> Vec<Count> {
    let faults: Vec<f64> = counts.iter().filter(|count| count.value < 0.0).map(|count| count.time).collect();
    let (mut pooled, mut lost_until) = (Vec::<Count>::new(), None);
    for mut count in counts {
        while let Some(before) = pooled.pop_if(|before| count.value < 0.0 && before.time == count.since) {
            (count.since, count.value) = (before.since, before.value + count.value);
        }
        if count.value < 0.0 { lost_until = Some(count.time) } else { pooled.push(count) }
    }
    if let Some(&first) = faults.first() {
        let more = if faults.len() > 1 { format!(" and {} more", faults.len() - 1) } else { String::new() };
        warn(format!(
            "{fault} at time {}{more}, so rows are pooled backward until none is negative",
            rounded(first, 6)
        ));
    }
    if let Some(time) = lost_until {
        warn(format!("the rows pooled up to time {} still come to less than 0, and are left out", rounded(time, 6)));
    }
    pooled
}
