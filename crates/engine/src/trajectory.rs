//! What an engine gives when asked how the epidemic runs.

use epicover_model::{CompiledModel, Roles};

pub const QUANTILE_LEVELS: [f64; 3] = [0.05, 0.5, 0.95];

/// A formula of the whole population over one run. Its peak is NaN where the method cannot give it.
#[derive(Debug, Clone, Copy)]
pub struct Level {
    pub peak: f64,
    pub peak_time: f64,
    /// Its integral over time.
    pub total: f64,
}

impl Level {
    pub(crate) const NEW: Self = Self { peak: f64::NEG_INFINITY, peak_time: 0.0, total: 0.0 };

    #[inline]
    pub(crate) fn offer(&mut self, time: f64, value: f64) {
        if value > self.peak {
            (self.peak, self.peak_time) = (value, time);
        }
    }
}

/// Each is the mean over centres.
#[derive(Debug, Clone, Copy, Default)]
pub struct InterventionSummary {
    pub time_on: f64,
    pub starts: f64,
    /// The probability of starting at all.
    pub chance: f64,
    /// Given that it starts.
    pub first_start: Option<f64>,
}

/// The figures of one run, their means over runs, or the standard errors of those means.
#[derive(Debug, Clone, Default)]
pub struct Trajectory {
    /// Totals over cells: `series[compartment][time]`.
    pub series: Vec<Vec<f64>>,
    /// `outputs[output][time]`.
    pub outputs: Vec<Vec<f64>>,
    /// For each intervention, the share of the centres in which it is on at each time.
    pub switches: Vec<Vec<f64>>,
    /// Running totals: `flows[flow][time]`.
    pub flows: Vec<Vec<f64>>,
    /// `states[time][compartment * cells + cell]`; empty unless the cells are named.
    pub states: Vec<Vec<f64>>,
    /// The probability that nobody is infected, at each time; for a stochastic method on a model with infected.
    pub extinct: Option<Vec<f64>>,
    /// Absent where the model has no sick, or the method cannot give it.
    pub peak: Option<f64>,
    pub peak_time: Option<f64>,
    pub outbreak_end: Option<f64>,
    /// The probability that the outbreak goes on past the horizon; absent where the model has no infected.
    pub unfinished: Option<f64>,
    pub infections: f64,
    pub sick_time: f64,
    /// The time lived alive and not sick, over N0 x until; absent where N0 is 0 or no compartment is sick.
    pub resilience: Option<f64>,
    /// By compartment.
    pub person_time: Vec<f64>,
    /// By campaign.
    pub doses: Vec<f64>,
    pub doses_given: f64,
    /// By output.
    pub levels: Vec<Level>,
    pub interventions: Vec<InterventionSummary>,
    /// What the user should hear about one solution of the ODE.
    pub warning: Option<&'static str>,
}

impl Trajectory {
    /// An engine fills `series` and `person_time` for every series of the layout, and `flows` for every running
    /// total. This takes out those that the user did not write, and sets the summary. `population` is N0.
    pub fn summarise(&mut self, system: &CompiledModel, population: f64, until: f64) {
        let (model, layout, centres) = (&system.model, &system.layout, system.centres as f64);
        let (compartments, switches) = (model.compartments.len(), layout.switches.len());
        let last = |series: &Vec<f64>| series.last().copied().unwrap_or(0.0);
        for intervention in 0..switches {
            let (on, started) = (compartments + intervention, compartments + switches + intervention);
            let chance = last(&self.series[started]) / centres;
            let first_start = (until - self.person_time[started] / centres / chance).max(0.0);
            self.switches.push(self.series[on].iter().map(|on| on / centres).collect());
            self.interventions.push(InterventionSummary {
                time_on: self.person_time[on] / centres,
                starts: last(&self.flows[layout.starts(intervention).0]) / centres,
                chance,
                first_start: (chance > 0.0).then_some(if first_start < 1e-12 * until { 0.0 } else { first_start }),
            });
        }
        self.doses = (0..model.campaigns.len()).map(|campaign| last(&self.flows[layout.doses(campaign).0])).collect();
        self.doses_given = self.doses.iter().fold(0.0, |sum, doses| sum + doses);
        self.series.truncate(compartments);
        self.person_time.truncate(compartments);
        self.flows.truncate(model.flows.len());
        let time_of = |test: fn(Roles) -> bool| {
            let times = model.compartments.values().zip(&self.person_time);
            times.filter(|(roles, _)| test(**roles)).fold(0.0, |sum, (_, time)| sum + time)
        };
        self.sick_time = time_of(|roles| roles.sick);
        self.resilience = (population > 0.0 && !system.sick.is_empty())
            .then(|| time_of(|roles| !roles.sick && roles.is_living()) / (population * until));
        self.infections = system.infections.iter().fold(0.0, |sum, flow| sum + last(&self.flows[flow.0]));
    }
}

/// How far runs lie from their mean: `[series][time]`, for the compartments and then the outputs.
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
    /// The first `keep` runs: `paths[run][series][time]`, for the compartments and then the outputs.
    pub paths: Vec<Vec<Vec<f64>>>,
    /// The final size, the peak and the duration of each run, as far as there is room; NaN where it has none.
    pub by_run: [Vec<f64>; 3],
}
