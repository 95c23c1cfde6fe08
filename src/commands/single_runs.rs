//! The distributions over runs of an outbreak's final size, peak and duration.

use epicover_base::error::Result;
use epicover_base::numeric::ByName;
use epicover_engine::{Simulator, TrajectoryStats};
use epicover_model::Channel;
use serde::Serialize;

const LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
const BINS: f64 = 40.0;

/// How the results of a whole run are distributed. One that the method cannot give is absent.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct RunDistributions {
    /// All infections.
    pub final_size: Option<RunDistribution>,
    /// The largest number sick.
    pub peak: Option<RunDistribution>,
    /// The time at which the outbreak ends, or `until` where it goes on.
    pub duration: Option<RunDistribution>,
}

/// The distribution of one result over runs.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct RunDistribution {
    /// At the levels `0.05`, `0.25`, `0.5`, `0.75` and `0.95`.
    pub quantiles: ByName<f64>,
    /// The edges of the histogram's bins, one more than there are bins. A bin holds its lower edge.
    pub edges: Vec<f64>,
    /// The probability of each bin.
    pub shares: Vec<f64>,
}

impl RunDistributions {
    pub(super) fn of(simulator: &Simulator, paths: &TrajectoryStats) -> Result<Option<Self>> {
        let sampled = |runs: &Vec<f64>| RunDistribution::of(runs.iter().map(|&value| (value, 1.0)).collect());
        let [final_size, peak, duration] = paths.by_run.each_ref().map(sampled);
        let final_size = if final_size.is_some() { final_size } else { exact_final_size(simulator, paths)? };
        let has_infected = !simulator.system.infected.is_empty();
        let [final_size, duration] = [final_size, duration].map(|figure| figure.filter(|_| has_infected));
        Ok((final_size.is_some() || peak.is_some()).then_some(Self { final_size, peak, duration }))
    }
}

/// From the forward equations, where the infections are just those who have left one compartment.
fn exact_final_size(simulator: &Simulator, paths: &TrajectoryStats) -> Result<Option<RunDistribution>> {
    let system = &simulator.system;
    let (Some(distributions), Some(susceptible)) = (&paths.distribution, system.model.susceptible()) else {
        return Ok(None);
    };
    let is_in = |slot: Option<usize>| slot.is_some_and(|slot| system.compartment_of(slot) == susceptible);
    let fits = |channel: &Channel| match system.infections.contains(&channel.flow) {
        true => is_in(channel.from),
        false => is_in(channel.from) == is_in(channel.to),
    };
    if !system.channels.iter().chain(&system.impulses).all(fits) {
        return Ok(None);
    }
    let start = system.total(&simulator.instance()?.initial, &[susceptible]);
    let sizes =
        distributions[susceptible.0].iter().enumerate().map(|(left, &probability)| (start - left as f64, probability));
    Ok(RunDistribution::of(sizes.filter(|&(_, probability)| probability > 1e-15).collect()))
}

impl RunDistribution {
    /// From values with their weights.
    fn of(mut values: Vec<(f64, f64)>) -> Option<Self> {
        values.retain(|(value, _)| value.is_finite());
        values.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (least, most) = (values.first()?.0, values.last()?.0);
        let total: f64 = values.iter().map(|(_, weight)| weight).sum();
        let quantile = |level: f64| {
            let mut so_far = 0.0;
            let reached = values.iter().find(|(_, weight)| {
                so_far += weight;
                so_far >= level * total * (1.0 - 1e-12)
            });
            (level.to_string(), reached.map_or(most, |&(value, _)| value))
        };
        // Bins of whole numbers have a whole width, so that each holds as many of them.
        let width = match values.iter().all(|(value, _)| value.fract() == 0.0) {
            true => ((most - least + 1.0) / BINS).ceil(),
            false => ((most - least) / BINS * (1.0 + 1e-9)).max(1e-9 * most.abs()),
        };
        let bin = |value: f64| ((value - least) / width) as usize;
        let mut shares = vec![0.0; bin(most) + 1];
        values.iter().for_each(|&(value, weight)| shares[bin(value)] += weight / total);
        let edges = (0..=shares.len()).map(|edge| least + edge as f64 * width).collect();
        Some(Self { quantiles: LEVELS.into_iter().map(quantile).collect(), edges, shares })
    }
}
