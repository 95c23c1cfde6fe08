//! An engine's paths, under the names that the user gave.

use epicover_base::error::Result;
use epicover_base::numeric::ByName;
use epicover_engine::{self as engine, QUANTILE_LEVELS, Simulator, Trajectory};
use epicover_model::{BoundModel, CompiledModel};
use serde::Serialize;

/// The answer of [`simulate`](crate::simulate). Where runs differ, figures are means over them.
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
    /// The run as a whole.
    pub summary: Summary,
    /// The standard deviation of each series over runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sd: Option<ByName<Vec<f64>>>,
    /// The quantiles `0.05`, `0.5` and `0.95` of each series over runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantiles: Option<ByName<ByName<Vec<f64>>>>,
    /// Under a stochastic method, the chance that nobody is infected at each time.
    pub extinct: Option<Vec<f64>>,
    /// Under `kolmogorov`, the chance of 0, 1, 2... people in each compartment at the last time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distribution: Option<ByName<Vec<f64>>>,
    /// Where figures are sampled, the standard error of each mean, in its own place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<Box<Simulation>>,
}

/// Figures of a whole run. One that does not exist, or that the method cannot give, is absent.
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
    /// The time lived alive and not sick, as a share of what the starting population could have lived.
    pub resilience: Option<f64>,
    /// The doses given, whether they took or not.
    pub doses_given: f64,
    /// The time spent in each compartment, over all people.
    pub person_time: ByName<f64>,
}

impl Simulation {
    pub(super) fn of(simulator: &Simulator) -> Result<Self> {
        let system = &*simulator.system;
        let times = simulator.run.times_until(simulator.run.until);
        let paths = engine::paths(simulator, &times)?;
        let standard_error = paths.standard_error.map(|errors| Box::new(Self::named(system, times.clone(), errors)));
        let (sd, quantiles) = paths.spread.map(|spread| (spread.deviation, spread.quantiles)).unzip();
        let by_level = |quantiles: [Vec<Vec<f64>>; 3]| {
            QUANTILE_LEVELS
                .iter()
                .zip(quantiles)
                .map(|(level, series)| (level.to_string(), by_compartment(system, series)))
                .collect()
        };
        Ok(Self {
            sd: sd.map(|series| by_compartment(system, series)),
            quantiles: quantiles.map(by_level),
            distribution: paths.distribution.map(|chances| by_compartment(system, chances)),
            standard_error,
            ..Self::named(system, times, paths.mean)
        })
    }

    /// Whether [`Self::at_each`] serves `simulator`, and is faster than one simulation after another.
    pub(super) fn go_together(simulator: &Simulator) -> bool {
        let times = (simulator.run.until / simulator.run.every) as usize + 2;
        !simulator.is_sampled() && engine::ode::suits_lanes(simulator, times)
    }

    /// Gives `take` the position and the simulation of each of `instances` that does not fail. Figures that
    /// take a search are found only if they are among the `paths` that will be read.
    pub(super) fn at_each(
        instances: &[BoundModel],
        simulator: &Simulator,
        paths: &[&str],
        mut take: impl FnMut(usize, Self),
    ) -> Result<()> {
        let times = simulator.run.times_until(simulator.run.until);
        let is_landmark = |path: &&str| {
            let key = path.strip_prefix("summary").map(|rest| rest.trim_matches('.'));
            key.is_some_and(|key| key.is_empty() || key.starts_with("peak") || key.starts_with("outbreak_end"))
        };
        let finds_landmarks = paths.iter().any(is_landmark);
        let take = &mut |position, figures| take(position, Self::named(&simulator.system, times.clone(), figures));
        engine::ode::trajectories(instances, simulator, &times, finds_landmarks, take, &|_, _| Ok(()))
    }

    fn named(system: &CompiledModel, times: Vec<f64>, figures: Trajectory) -> Self {
        let cells = &system.model.cells;
        let of_cell = |cell: usize| {
            let series = |index: usize| figures.states.iter().map(|state| state[index]).collect();
            (cells.name(cell), by_compartment(system, (cell..system.states()).step_by(cells.count()).map(series)))
        };
        Self {
            times,
            cells: if cells.are_named() { cells.in_order().map(of_cell).collect() } else { ByName::default() },
            series: by_compartment(system, figures.series),
            flows: system.flow_names.with(figures.flows),
            summary: Summary {
                peak: figures.peak,
                peak_time: figures.peak_time,
                infections: figures.infections,
                sick_time: figures.sick_time,
                outbreak_end: figures.outbreak_end,
                resilience: figures.resilience,
                doses_given: figures.doses_given,
                person_time: by_compartment(system, figures.person_time),
            },
            extinct: figures.extinct,
            sd: None,
            quantiles: None,
            distribution: None,
            standard_error: None,
        }
    }
}

fn by_compartment<T>(system: &CompiledModel, values: impl IntoIterator<Item = T>) -> ByName<T> {
    system.compartment_names.with(values.into_iter().collect())
}
