//! The epidemic's paths over many runs: what one run records, and the means, errors and quantiles that come of it.
//!
//! A row holds the people in each compartment, the total of each flow, whether nobody is infected, and the whole
//! state where cells are named.

use epicover_base::error::Result;
use epicover_model::{CompiledModel, Model, Roles};

use super::ensemble::LARGEST_BLOCK;
use super::moments::Moments;
use super::quantile_sketch::MAX_BINS;
use super::reduce::{EnsembleStats, OutputShape};
use super::{Ensemble, Replicate, Request};
use crate::{Dispersion, QUANTILE_LEVELS, Simulator, Trajectory, TrajectoryStats};

/// The bytes that the rows may take at worst. Past it, the same runs are made again for each group of output times.
const MEMORY: usize = 400 << 20;

/// The blocks taken to be in memory at once. It is fixed, so that the groups do not depend on the threads.
const BLOCKS_HELD: usize = 4;

/// The numbers of an ending that come before the person-time of each compartment.
const SUMMARY: usize = 8;

/// The ending of a run with these figures, where NaN stands for a figure that does not exist.
pub(super) fn ending(trajectory: &Trajectory, until: f64) -> impl Iterator<Item = f64> + use<> {
    let summary: [f64; SUMMARY] = [
        trajectory.peak.unwrap_or(f64::NAN),
        trajectory.peak_time.unwrap_or(f64::NAN),
        trajectory.resilience.unwrap_or(f64::NAN),
        trajectory.outbreak_end.unwrap_or(until),
        f64::from(trajectory.outbreak_end.is_some()),
        trajectory.infections,
        trajectory.sick_time,
        trajectory.doses_given,
    ];
    summary.into_iter().chain(trajectory.person_time.clone())
}

pub(super) fn shape(simulator: &Simulator, stops: usize) -> OutputShape {
    let (model, compartments) = (simulator.model(), simulator.model().compartments.len());
    let states = if model.cells.are_named() { simulator.system.states() } else { 0 };
    let width = compartments + model.flows.len() + 1 + states;
    OutputShape { stops, width, ranked: compartments, ending: SUMMARY + compartments, kept: 0 }
}

/// What one run has come to so far.
pub(super) struct TrajectoryObserver {
    /// By flow.
    pub(super) flows: Vec<f64>,
    /// By compartment.
    pub(super) person_time: Vec<f64>,
    pub(super) doses: f64,
    pub(super) peak: f64,
    pub(super) peak_time: f64,
    /// N0.
    population: f64,
}

/// The sum of `values`, one for each compartment, over those that pass `test`.
fn sum_where(model: &Model, values: &[f64], test: fn(&Roles) -> bool) -> f64 {
    model.compartments.values().zip(values).filter(|(roles, _)| test(roles)).fold(0.0, |sum, (_, value)| sum + value)
}

impl TrajectoryObserver {
    pub(super) fn new(system: &CompiledModel, people: &[f64]) -> Self {
        Self {
            flows: vec![0.0; system.model.flows.len()],
            person_time: vec![0.0; people.len()],
            doses: 0.0,
            peak: 0.0,
            peak_time: 0.0,
            population: sum_where(&system.model, people, |roles| !roles.dead),
        }
    }

    #[inline]
    pub(super) fn pass(&mut self, duration: f64, people: &[f64]) {
        self.person_time.iter_mut().zip(people).for_each(|(sum, people)| *sum += people * duration);
    }

    #[inline]
    pub(super) fn note_sick(&mut self, sick: f64, time: f64) {
        if sick > self.peak {
            (self.peak, self.peak_time) = (sick, time);
        }
    }

    pub(super) fn ending(&self, replicate: &Replicate) -> impl Iterator<Item = f64> {
        let (transitions, until) = (&replicate.ensemble.transitions, replicate.ensemble.horizon);
        let mut trajectory = Trajectory {
            flows: self.flows.iter().map(|&total| vec![total]).collect(),
            person_time: self.person_time.clone(),
            peak: transitions.has_sick.then_some(self.peak),
            peak_time: transitions.has_sick.then_some(self.peak_time),
            outbreak_end: transitions.has_infected.then_some(replicate.outbreak_end.unwrap_or(until)),
            doses_given: self.doses,
            ..Trajectory::default()
        };
        trajectory.summarise(replicate.system, self.population, until);
        ending(&trajectory, until)
    }
}

pub(crate) fn paths(simulator: &Simulator, times: &[f64]) -> Result<TrajectoryStats> {
    let (OutputShape { width, ranked, .. }, runs) = (shape(simulator, 0), simulator.run.runs);
    let blocks_held = runs.min(BLOCKS_HELD);
    let of_quantiles = 24 * runs.min(MAX_BINS) + 8 * blocks_held * runs.min(LARGEST_BLOCK) + 64;
    let of_time = width * size_of::<Moments>() * (blocks_held + 1) + ranked * of_quantiles;
    paths_in_groups(simulator, times.chunks((MEMORY / of_time).max(1)))
}

pub fn paths_in_groups<'t>(simulator: &Simulator, groups: impl Iterator<Item = &'t [f64]>) -> Result<TrajectoryStats> {
    let mut paths = blank(simulator);
    for times in groups {
        let total = Ensemble::new(simulator, &Request::Paths(times.to_vec()))?.total()?;
        extend(&mut paths, simulator, &total, times.len());
    }
    Ok(paths)
}

/// Paths with no times yet.
fn blank(simulator: &Simulator) -> TrajectoryStats {
    let model = simulator.model();
    let by_compartment = || vec![Vec::new(); model.compartments.len()];
    let can_die_out = simulator.run.method.is_stochastic() && model.compartments.values().any(|roles| roles.infected);
    let trajectory = || Trajectory {
        series: by_compartment(),
        flows: vec![Vec::new(); model.flows.len()],
        extinct: can_die_out.then(Vec::new),
        ..Trajectory::default()
    };
    let spread = || Dispersion { deviation: by_compartment(), quantiles: QUANTILE_LEVELS.map(|_| by_compartment()) };
    let has_spread = simulator.run.runs > 1;
    TrajectoryStats {
        mean: trajectory(),
        standard_error: has_spread.then(trajectory),
        spread: has_spread.then(spread),
        distribution: None,
    }
}

/// Appends the times of `total`, and sets the summary.
fn extend(paths: &mut TrajectoryStats, simulator: &Simulator, total: &EnsembleStats, stops: usize) {
    let runs = simulator.run.runs;
    fill(&mut paths.mean, total, stops, |moments| moments.mean(runs));
    paths
        .standard_error
        .iter_mut()
        .for_each(|errors| fill(errors, total, stops, |moments| moments.standard_error(runs)));
    let Some(spread) = &mut paths.spread else { return };
    for stop in 0..stops {
        for (compartment, (ranks, moments)) in total.ranks_at(stop).iter().zip(total.at(stop)).enumerate() {
            spread.deviation[compartment].push(moments.variance(runs).sqrt());
            for (quantiles, level) in spread.quantiles.iter_mut().zip(QUANTILE_LEVELS) {
                quantiles[compartment].push(ranks.quantile(level));
            }
        }
    }
}

fn fill(trajectory: &mut Trajectory, total: &EnsembleStats, stops: usize, statistic: impl Fn(Moments) -> f64) {
    for stop in 0..stops {
        let mut row = total.at(stop).iter().map(|&moments| statistic(moments));
        trajectory
            .series
            .iter_mut()
            .chain(&mut trajectory.flows)
            .zip(&mut row)
            .for_each(|(path, value)| path.push(value));
        let extinct = row.next();
        trajectory.extinct.iter_mut().for_each(|path| path.extend(extinct));
        if row.len() > 0 {
            trajectory.states.push(row.collect());
        }
    }
    let [peak, peak_time, resilience, outbreak_end, ended, infections, sick_time, doses, ref person_time @ ..] =
        total.endings[..]
    else {
        return;
    };
    let existing = |moments: Moments| Some(statistic(moments)).filter(|value| !value.is_nan());
    (trajectory.peak, trajectory.peak_time, trajectory.resilience) =
        (existing(peak), existing(peak_time), existing(resilience));
    trajectory.outbreak_end = (ended.mean(total.runs) > 0.0).then(|| statistic(outbreak_end));
    [trajectory.infections, trajectory.sick_time, trajectory.doses_given] =
        [infections, sick_time, doses].map(&statistic);
    trajectory.person_time = person_time.iter().map(|&moments| statistic(moments)).collect();
}
