//! What an engine gives when asked how the epidemic runs.

use epicover_model::CompiledModel;

pub const QUANTILE_LEVELS: [f64; 3] = [0.05, 0.5, 0.95];

/// The figures of one run, their means over runs, or the standard errors of those means.
#[derive(Debug, Clone, Default)]
pub struct Trajectory {
    /// Totals over cells: `series[compartment][time]`.
    pub series: Vec<Vec<f64>>,
    /// Running totals: `flows[flow][time]`.
    pub flows: Vec<Vec<f64>>,
    /// The whole state at each time; empty unless the cells are named.
    pub states: Vec<Vec<f64>>,
    /// The probability that nobody is infected, at each time; for a stochastic method on a model with infected.
    pub extinct: Option<Vec<f64>>,
    /// Absent where the model has no sick, or the method cannot give it.
    pub peak: Option<f64>,
    pub peak_time: Option<f64>,
    pub outbreak_end: Option<f64>,
    pub infections: f64,
    pub sick_time: f64,
    /// The time lived alive and not sick, over N0 x until; absent where N0 is 0.
    pub resilience: Option<f64>,
    /// By compartment.
    pub person_time: Vec<f64>,
    pub doses_given: f64,
}

impl Trajectory {
    /// Sets `infections`, `sick_time` and `resilience` from `flows` and `person_time`. `population` is N0.
    pub fn summarise(&mut self, system: &CompiledModel, population: f64, until: f64) {
        let model = &system.model;
        let time_of = |test: fn(epicover_model::Roles) -> bool| {
            model
                .compartments
                .values()
                .zip(&self.person_time)
                .filter(|(roles, _)| test(**roles))
                .fold(0.0, |sum, (_, time)| sum + time)
        };
        self.sick_time = time_of(|roles| roles.sick);
        self.resilience =
            (population > 0.0).then(|| time_of(|roles| !roles.sick && !roles.dead) / (population * until));
        self.infections =
            system.infections.iter().filter_map(|flow| self.flows[flow.0].last()).fold(0.0, |sum, x| sum + x);
    }
}

/// How far runs lie from their mean: `[compartment][time]`.
#[derive(Debug, Clone)]
pub struct Dispersion {
    pub deviation: Vec<Vec<f64>>,
    /// At [`QUANTILE_LEVELS`].
    pub quantiles: [Vec<Vec<f64>>; 3],
}

#[derive(Debug, Clone, Default)]
pub struct TrajectoryStats {
    pub mean: Trajectory,
    /// Where the means are sampled from two runs or more.
    pub standard_error: Option<Trajectory>,
    pub spread: Option<Dispersion>,
    /// From the forward equations: for each compartment, the probability of 0, 1, 2... people at the end.
    pub distribution: Option<Vec<Vec<f64>>>,
}
