//! The epidemic's paths over many runs: what one run records, and the means, errors and quantiles that come of it.
//!
//! A row holds the people in each compartment, the outputs, the switches, the total of each flow, whether nobody is
//! infected, and each compartment in each cell where cells are named.

use epicover_base::error::{Error, Result};
use epicover_model::CompiledModel;

use super::ensemble::LARGEST_BLOCK;
use super::moments::Moments;
use super::quantile_sketch::MAX_BINS;
use super::reduce::{BlockBuffer, EnsembleStats, OutputShape};
use super::run_summary::{self, KEPT};
use super::{Ensemble, Request};
use crate::{Dispersion, QUANTILE_LEVELS, Simulator, Trajectory, TrajectoryStats};

/// The bytes that the rows may take at worst. Past it, the same runs are made again for each group of output times.
const MEMORY: usize = 400 << 20;

/// The blocks taken to be in memory at once. It is fixed, so that the groups do not depend on the threads.
const BLOCKS_HELD: usize = 4;

/// The most runs whose final size, peak and duration are kept for their distributions.
const MAX_KEPT_RUNS: usize = 2_000_000;

/// The most numbers in the paths of single runs.
const MAX_PATH_VALUES: usize = 20_000_000;

pub(super) fn shape(simulator: &Simulator, stops: usize) -> OutputShape {
    let (system, model) = (&simulator.system, simulator.model());
    let states = if model.cells.are_named() { model.compartments.len() * system.cells() } else { 0 };
    let ranked = model.compartments.len() + model.outputs.len();
    OutputShape {
        stops,
        width: ranked + model.interventions.len() + model.flows.len() + 1 + states,
        ranked,
        ending: run_summary::length(model),
        kept: KEPT,
        kept_runs: MAX_KEPT_RUNS,
        paths: simulator.run.keep.min(simulator.run.runs),
    }
}

/// Writes the row of a run at a stop, from its state, the sum of each series, the outputs and the running totals.
#[inline]
pub(super) fn write_row(
    buffer: &mut BlockBuffer,
    system: &CompiledModel,
    run_and_stop: [usize; 2],
    [state, series, outputs, flows]: [&[f64]; 4],
    is_extinct: bool,
) {
    let (model, (people, switches)) = (&system.model, series.split_at(system.model.compartments.len()));
    let switches: Vec<f64> =
        switches[..model.interventions.len()].iter().map(|on| on / system.centres as f64).collect();
    let states = if model.cells.are_named() { system.by_compartment(state) } else { (&[][..]).into() };
    buffer.write(
        run_and_stop,
        [people, outputs, &switches, &flows[..model.flows.len()], &[f64::from(is_extinct)], &states],
    );
}

/// What one run has come to so far.
pub(super) struct TrajectoryObserver {
    /// By running total.
    pub(super) flows: Vec<f64>,
    /// By series.
    pub(super) person_time: Vec<f64>,
    pub(super) peak: f64,
    pub(super) peak_time: f64,
    /// N0.
    pub(super) population: f64,
}

impl TrajectoryObserver {
    pub(super) fn new(system: &CompiledModel, people: &[f64]) -> Self {
        Self {
            flows: vec![0.0; system.layout.flows],
            person_time: vec![0.0; people.len()],
            peak: 0.0,
            peak_time: 0.0,
            population: system.living.iter().fold(0.0, |sum, each| sum + people[each.0]),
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
}

pub(crate) fn paths(simulator: &Simulator, times: &[f64]) -> Result<TrajectoryStats> {
    let (OutputShape { width, ranked, paths, .. }, runs) = (shape(simulator, 0), simulator.run.runs);
    if paths * ranked * times.len() > MAX_PATH_VALUES {
        let error = Error::input("the paths to keep come to more than the limit of 20,000,000 numbers");
        return Err(error.help("keep fewer runs, or raise `every`").at("run.keep"));
    }
    let blocks_held = runs.min(BLOCKS_HELD);
    let of_quantiles = 24 * runs.min(MAX_BINS) + 8 * blocks_held * runs.min(LARGEST_BLOCK) + 64;
    let of_time = width * size_of::<Moments>() * (blocks_held + 1) + ranked * of_quantiles;
    paths_in_groups(simulator, times.chunks((MEMORY / of_time).max(1)))
}

pub fn paths_in_groups<'t>(simulator: &Simulator, groups: impl Iterator<Item = &'t [f64]>) -> Result<TrajectoryStats> {
    let mut paths = blank(simulator);
    for times in groups {
        let total = Ensemble::new(simulator, &Request::Paths(times.to_vec()))?.total()?;
        extend(&mut paths, simulator, total, times.len());
    }
    Ok(paths)
}

/// Gives `take` the summary of each run in turn, without its series, and keeps none of them.
pub fn each_run(simulator: &Simulator, times: &[f64], take: &mut (dyn FnMut(Trajectory) + Send)) -> Result<()> {
    let request = Request::Paths(times.to_vec());
    let ensemble = Ensemble::new(simulator, &request)?;
    crate::distributed::compute(&ensemble, simulator, &request, |block| {
        block
            .endings
            .chunks(ensemble.shape.ending)
            .for_each(|numbers| take(run_summary::of_run(simulator.model(), numbers)));
    })
}

/// Paths with no times yet.
fn blank(simulator: &Simulator) -> TrajectoryStats {
    let (model, shape) = (simulator.model(), shape(simulator, 0));
    let lists = |count: usize| vec![Vec::new(); count];
    let can_die_out = simulator.run.method.is_stochastic() && model.compartments.values().any(|roles| roles.infected);
    let trajectory = || Trajectory {
        series: lists(model.compartments.len()),
        outputs: lists(model.outputs.len()),
        switches: lists(model.interventions.len()),
        flows: lists(model.flows.len()),
        extinct: can_die_out.then(Vec::new),
        ..Trajectory::default()
    };
    let spread =
        || Dispersion { deviation: lists(shape.ranked), quantiles: QUANTILE_LEVELS.map(|_| lists(shape.ranked)) };
    let has_spread = simulator.run.runs > 1;
    TrajectoryStats {
        mean: trajectory(),
        standard_error: has_spread.then(trajectory),
        spread: has_spread.then(spread),
        paths: vec![lists(shape.ranked); shape.paths],
        ..TrajectoryStats::default()
    }
}

/// Appends the times of `total`, and sets the summary.
fn extend(paths: &mut TrajectoryStats, simulator: &Simulator, mut total: EnsembleStats, stops: usize) {
    let (model, runs) = (simulator.model(), simulator.run.runs);
    fill(&mut paths.mean, &total, stops, |moments| moments.mean(runs));
    run_summary::set_means(&mut paths.mean, model, &total.endings, runs);
    if let Some(errors) = &mut paths.standard_error {
        fill(errors, &total, stops, |moments| moments.standard_error(runs));
        run_summary::set_errors(errors, model, &total.endings, runs);
    }
    let mut kept = total.paths.iter();
    for path in &mut paths.paths {
        (0..stops).for_each(|_| path.iter_mut().zip(&mut kept).for_each(|(series, &value)| series.push(value)));
    }
    paths.by_run.swap_with_slice(&mut total.kept);
    let Some(spread) = &mut paths.spread else { return };
    for stop in 0..stops {
        for (series, (ranks, moments)) in total.ranks_at(stop).iter().zip(total.at(stop)).enumerate() {
            spread.deviation[series].push(moments.variance(runs).sqrt());
            for (quantiles, level) in spread.quantiles.iter_mut().zip(QUANTILE_LEVELS) {
                quantiles[series].push(ranks.quantile(level));
            }
        }
    }
}

fn fill(trajectory: &mut Trajectory, total: &EnsembleStats, stops: usize, statistic: impl Fn(Moments) -> f64) {
    for stop in 0..stops {
        let mut row = total.at(stop).iter().map(|&moments| statistic(moments));
        let Trajectory { series, outputs, switches, flows, .. } = trajectory;
        let paths = [series, outputs, switches, flows].into_iter().flatten();
        paths.zip(&mut row).for_each(|(path, value)| path.push(value));
        let extinct = row.next();
        trajectory.extinct.iter_mut().for_each(|path| path.extend(extinct));
        if row.len() > 0 {
            trajectory.states.push(row.collect());
        }
    }
}
