//! What `simulate` says of single runs: their distributions, and a table with a row for each.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::ByName;
use epicover_engine::{Simulator, Trajectory, TrajectoryStats, sampling};
use epicover_model::{Channel, FreeParam, Model};
use serde::Serialize;

use crate::report::RunTable;

const LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
const BINS: f64 = 40.0;

/// How the figures of a whole run are distributed. One that the method cannot give is absent.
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

/// The distribution of one figure over runs.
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

/// Each figure of one run, under the path that its mean has in the JSON.
fn figures(model: &Model, run: &Trajectory) -> Vec<(String, Option<f64>)> {
    let common = [
        ("infections", Some(run.infections)),
        ("peak", run.peak),
        ("peak_time", run.peak_time),
        ("outbreak_end", run.outbreak_end),
        ("unfinished", run.unfinished),
        ("sick_time", Some(run.sick_time)),
        ("resilience", run.resilience),
        ("doses_given", Some(run.doses_given)),
    ];
    let mut figures: Vec<_> = common.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
    let person_time = model.compartments.keys().zip(&run.person_time);
    figures.extend(person_time.map(|(name, &time)| (format!("person_time.{name}"), Some(time))));
    for (name, level) in model.outputs.iter().zip(&run.levels) {
        let parts = [("peak", level.peak), ("peak_time", level.peak_time), ("total", level.total)];
        figures.extend(parts.map(|(part, value)| (format!("outputs.{name}.{part}"), Some(value))));
    }
    for (name, each) in model.interventions.keys().zip(&run.interventions) {
        let parts = [("time_on", Some(each.time_on)), ("starts", Some(each.starts)), ("first_start", each.first_start)];
        figures.extend(parts.map(|(part, value)| (format!("interventions.{name}.{part}"), value)));
    }
    figures
}

/// Writes a header, and for each run its number, its draws and its results.
pub(super) fn write_table(simulator: &Simulator, table: &mut RunTable) -> Result<()> {
    require_sampled(simulator)?;
    let (model, drawn) = (simulator.model(), drawn_params(simulator));
    let (mut run, mut outcome) = (0, Ok(()));
    let mut write = |trajectory: Trajectory| {
        let (figures, (_, params)) = (figures(model, &trajectory), simulator.draws(run));
        if run == 0 {
            let names = drawn.iter().map(|&(_, name)| name).chain(figures.iter().map(|(name, _)| name.as_str()));
            table.row(["run"].into_iter().chain(names))?;
        }
        run += 1;
        let numbers = [run as f64].into_iter().chain(drawn.iter().map(|&(position, _)| params[position])).map(Some);
        table.row(numbers.chain(figures.iter().map(|&(_, value)| value)))
    };
    sampling::each_run(simulator, &[simulator.run.until], &mut |trajectory| {
        outcome = std::mem::replace(&mut outcome, Ok(())).and_then(|()| write(trajectory));
    })?;
    outcome
}

/// Writes a header, and for each run its number and its entry in each column of `first` and of `results`.
pub(super) fn write_columns(
    first: &[(String, Vec<f64>)],
    results: &ByName<Vec<f64>>,
    table: &mut RunTable,
) -> Result<()> {
    let runs = results.iter().next().ok_or_else(nothing_sampled)?.1.len();
    let columns = first.iter().map(|(name, values)| (name.as_str(), values)).chain(results.iter());
    table.row(["run"].into_iter().chain(columns.clone().map(|(name, _)| name)))?;
    (0..runs).try_for_each(|run| {
        table.row(
            [Some(run as f64 + 1.0)].into_iter().chain(columns.clone().map(|(_, values)| values.get(run).copied())),
        )
    })
}

fn nothing_sampled() -> Error {
    let error = Error::input("there are no single runs to list, as nothing in this scenario is sampled");
    error.help("use a method such as `gillespie`, or [uncertain] parameters").at("run.method")
}

pub(super) fn require_sampled(simulator: &Simulator) -> Result<()> {
    if simulator.is_sampled() { Ok(()) } else { Err(nothing_sampled()) }
}

/// The name of each parameter that runs draw, with its position among the free parameters.
pub(super) fn drawn_params(simulator: &Simulator) -> Vec<(usize, &str)> {
    let named = simulator.system.params.iter().enumerate().filter_map(|(position, param)| match param {
        FreeParam::Value(name) if name != Model::NOISE_SEED && name != Model::PATH => Some((position, name.as_str())),
        _ => None,
    });
    named.collect()
}
