//! An engine's paths, under the names that the user gave.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::ByName;
use epicover_engine::{self as engine, QUANTILE_LEVELS, Simulator, Trajectory};
use epicover_model::{BoundModel, CampaignSpec, CompiledModel};
use serde::Serialize;

use super::single_runs::RunDistributions;

/// The answer of [`simulate`](crate::simulate). Where runs differ, results are means over them.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// The output times.
    pub times: Vec<f64>,
    /// The people in each compartment at each time, over all cells.
    pub series: ByName<Vec<f64>>,
    /// The running total of each flow.
    pub flows: ByName<Vec<f64>>,
    /// The series of each cell; empty without centres or ages.
    pub cells: ByName<ByName<Vec<f64>>>,
    /// Each output at each time, over all cells.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub outputs: ByName<Vec<f64>>,
    /// When each intervention is on.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub interventions: ByName<InterventionResult>,
    /// What each campaign has given.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub vaccination: ByName<CampaignResult>,
    /// The run as a whole.
    pub summary: Summary,
    /// The standard deviation of each series and each output over runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sd: Option<ByName<Vec<f64>>>,
    /// The quantiles `0.05`, `0.5` and `0.95` of each series and each output over runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantiles: Option<ByName<ByName<Vec<f64>>>>,
    /// Under a stochastic method, the probability that nobody is infected at each time.
    pub extinct: Option<Vec<f64>>,
    /// Under `kolmogorov`, the probability of 0, 1, 2... people in each compartment at the last time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distribution: Option<ByName<Vec<f64>>>,
    /// How the final size, the peak and the duration are distributed over runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distributions: Option<RunDistributions>,
    /// The first `run.keep` runs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub paths: Vec<SamplePath>,
    /// Where results are sampled, the standard error of each mean, in its own place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<Box<Simulation>>,
}

/// One run by itself.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SamplePath {
    /// The people in each compartment at each time.
    pub series: ByName<Vec<f64>>,
    /// Each output at each time.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub outputs: ByName<Vec<f64>>,
}

/// When one intervention is on. For a local one, each result is the mean over centres.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct InterventionResult {
    /// At each time: 1 while it is on, or the probability of that.
    pub on: Vec<f64>,
    /// For how long it is on in all.
    pub time_on: f64,
    /// How often it starts.
    pub starts: f64,
    /// When it first starts, over the runs in which it does.
    pub first_start: Option<f64>,
    /// The probability that it starts at all.
    pub chance: f64,
}

/// What one vaccination campaign has given.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CampaignResult {
    /// The doses given, whether they took or not.
    pub doses_given: f64,
}

/// One output over a whole run.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct OutputSummary {
    /// Its highest value at any instant; absent under `kolmogorov`.
    pub peak: Option<f64>,
    /// When that is.
    pub peak_time: Option<f64>,
    /// Its integral over time.
    pub total: f64,
}

/// Results of a whole run. One that does not exist, or that the method cannot give, is absent.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The largest number sick at any instant.
    pub peak: Option<f64>,
    /// When that is.
    pub peak_time: Option<f64>,
    /// All infections.
    pub infections: f64,
    /// The time spent sick, over all people.
    pub sick_time: f64,
    /// When the outbreak is over.
    pub outbreak_end: Option<f64>,
    /// The probability that the outbreak goes on past `until`. Such runs count in `outbreak_end` as ending at `until`.
    pub unfinished: Option<f64>,
    /// The time lived alive and not sick, as a share of what the starting population could have lived.
    pub resilience: Option<f64>,
    /// The doses given, whether they took or not.
    pub doses_given: f64,
    /// The time spent in each compartment, over all people.
    pub person_time: ByName<f64>,
    /// The peak and the integral of each output.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub outputs: ByName<OutputSummary>,
}

impl Simulation {
    pub(super) fn of(simulator: &Simulator) -> Result<Self> {
        let system = &*simulator.system;
        let times = simulator.run.times_until(simulator.run.until);
        let mut paths = engine::paths(simulator, &times)?;
        check_outputs(simulator, &paths.mean)?;
        if simulator.run.keep > 0 && !simulator.is_sampled() {
            simulator
                .control
                .warn("`run.keep` needs sampled runs: use a method such as `gillespie`, or [uncertain] parameters");
        }
        let (model, distributions) = (simulator.model(), RunDistributions::of(simulator, &paths)?);
        let with_outputs =
            |series: Vec<Vec<f64>>| model.compartments.keys().chain(&model.outputs).zip(series).collect();
        let path = |mut series: Vec<Vec<f64>>| SamplePath {
            outputs: model.outputs.iter().zip(series.split_off(model.compartments.len())).collect(),
            series: by_compartment(system, series),
        };
        let kept = paths.paths.drain(..).map(path).collect();
        let standard_error = paths.standard_error.map(|errors| Box::new(Self::named(system, times.clone(), errors)));
        let (sd, quantiles) = paths.spread.map(|spread| (spread.deviation, spread.quantiles)).unzip();
        let by_level = |quantiles: [Vec<Vec<f64>>; 3]| {
            QUANTILE_LEVELS
                .iter()
                .zip(quantiles)
                .map(|(level, series)| (level.to_string(), with_outputs(series)))
                .collect()
        };
        Ok(Self {
            sd: sd.map(with_outputs),
            distributions,
            paths: kept,
            quantiles: quantiles.map(by_level),
            distribution: paths.distribution.map(|chances| by_compartment(system, chances)),
            standard_error,
            ..Self::named(system, times, paths.mean)
        })
    }

    /// Whether [`Self::at_each`] serves `simulator`, and is faster than one simulation after another.
    pub(super) fn go_together(simulator: &Simulator, paths: &[&str]) -> bool {
        let times = if are_in_summary(paths) { 1 } else { (simulator.run.until / simulator.run.every) as usize + 2 };
        !simulator.is_sampled() && engine::ode::suits_lanes(simulator, times)
    }

    /// Gives `take` the position and the simulation of each of `instances` that gives no error or warning.
    /// Figures that take a search are found only if they are among the `paths` that will be read.
    pub(super) fn at_each(
        instances: &[BoundModel],
        simulator: &Simulator,
        paths: &[&str],
        mut take: impl FnMut(usize, &Self),
    ) -> Result<()> {
        let until = simulator.run.until;
        let times = if are_in_summary(paths) { vec![until] } else { simulator.run.times_until(until) };
        let is_landmark = |path: &&str| {
            let key = path.strip_prefix("summary").map(|rest| rest.trim_matches('.'));
            key.is_some_and(|key| {
                key.is_empty() || key.starts_with("peak") || key.starts_with("outbreak_end") || key == "unfinished"
            })
        };
        let finds_landmarks = paths.iter().any(is_landmark);
        let take = &mut |position, figures: Trajectory| {
            if figures.warning.is_none() {
                take(position, &Self::named(&simulator.system, times.clone(), figures));
            }
        };
        engine::ode::trajectories(instances, simulator, &times, finds_landmarks, take, &|_, _| Ok(()))
    }

    fn named(system: &CompiledModel, times: Vec<f64>, figures: Trajectory) -> Self {
        let (model, cells) = (&system.model, &system.model.cells);
        let of_cell = |cell: usize| {
            let series = |index: usize| figures.states.iter().map(|state| state[index]).collect();
            (
                cells.name(cell),
                by_compartment(
                    system,
                    (cell..model.compartments.len() * cells.count()).step_by(cells.count()).map(series),
                ),
            )
        };
        let intervention = |(on, each): (Vec<f64>, engine::InterventionSummary)| InterventionResult {
            on,
            time_on: each.time_on,
            starts: each.starts,
            first_start: each.first_start,
            chance: each.chance,
        };
        let output = |level: engine::Level| OutputSummary {
            peak: Some(level.peak).filter(|peak| !peak.is_nan()),
            peak_time: Some(level.peak_time).filter(|time| !time.is_nan()),
            total: level.total,
        };
        let campaign = |(plan, doses_given): (&CampaignSpec, f64)| (plan.name.clone(), CampaignResult { doses_given });
        Self {
            times,
            cells: if cells.are_named() { cells.in_order().map(of_cell).collect() } else { ByName::default() },
            series: by_compartment(system, figures.series),
            flows: system.flow_names.with(figures.flows),
            outputs: model.outputs.iter().zip(figures.outputs).collect(),
            interventions: model
                .interventions
                .keys()
                .zip(figures.switches.into_iter().zip(figures.interventions).map(intervention))
                .collect(),
            vaccination: model.campaigns.iter().zip(figures.doses).map(campaign).collect(),
            summary: Summary {
                peak: figures.peak,
                peak_time: figures.peak_time,
                infections: figures.infections,
                sick_time: figures.sick_time,
                outbreak_end: figures.outbreak_end,
                unfinished: figures.unfinished,
                outputs: model.outputs.iter().zip(figures.levels.into_iter().map(output)).collect(),
                resilience: figures.resilience,
                doses_given: figures.doses_given,
                person_time: by_compartment(system, figures.person_time),
            },
            extinct: figures.extinct,
            sd: None,
            quantiles: None,
            distribution: None,
            distributions: None,
            paths: Vec::new(),
            standard_error: None,
        }
    }
}

/// The summary does not depend on the output times, so none need be recorded for it but the last.
fn are_in_summary(paths: &[&str]) -> bool {
    paths.iter().all(|path| path.starts_with("summary."))
}

fn check_outputs(simulator: &Simulator, mean: &Trajectory) -> Result<()> {
    for ((name, series), level) in simulator.model().outputs.iter().zip(&mean.outputs).zip(&mean.levels) {
        if !series.iter().chain([&level.total]).all(|value| value.is_finite()) {
            let help = "look in its formula for a division by zero, or the logarithm or root of a negative number";
            let error = Error::computation(format!("the output `{name}` is not always a finite number"));
            return Err(error.help(help).at(format!("outputs.{name}")));
        }
    }
    Ok(())
}

fn by_compartment<T>(system: &CompiledModel, values: impl IntoIterator<Item = T>) -> ByName<T> {
    system.compartment_names.with(values.into_iter().collect())
}
