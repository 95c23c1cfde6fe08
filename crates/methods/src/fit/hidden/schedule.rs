//! The times at which a filter stops, and what it reads at each.

use crate::fit::plan::FitPlan;

#[derive(Debug, Default)]
pub(super) struct Stop {
    pub(super) time: f64,
    pub(super) readings: Vec<Reading>,
    /// The series of counts whose next period begins here.
    pub(super) restarts: Vec<usize>,
}

/// One of a series' probe's readings: a level, or the count of a period that ends here.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    pub(super) series: usize,
    pub(super) index: usize,
    /// The row of the series that is then complete.
    pub(super) row: Option<usize>,
}

/// In order of time, with a stop at each of `also` too.
pub(super) fn stops(plan: &FitPlan, also: &[f64]) -> Vec<Stop> {
    let probes = plan.probes();
    let edges = probes.iter().flat_map(|probe| probe.times.iter().chain(probe.since().unwrap_or_default()));
    let mut times: Vec<f64> = edges.chain(also).copied().collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let mut stops: Vec<Stop> = times.iter().map(|&time| Stop { time, ..Stop::default() }).collect();
    let position = |time: f64| times.partition_point(|&other| other < time);
    for (series, observations) in plan.observations.iter().enumerate() {
        for (index, &time) in observations.probe.times.iter().enumerate() {
            let row = observations.convolution.as_ref().map_or(Some(index), |delay| delay.row_ended_by(index));
            stops[position(time)].readings.push(Reading { series, index, row });
        }
        for &time in observations.probe.since().unwrap_or_default() {
            stops[position(time)].restarts.push(series);
        }
    }
    stops
}
