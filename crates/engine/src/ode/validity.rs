//! Tells a model that has gone wrong from the solver's rounding, and says what the cause is.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_model::CompiledModel;

use super::augmented::AugmentedSystem;
use super::problem::{OdeSystem, SolverError, StepEndpoints};
use crate::{Method, RunConfig};

/// More people than this is a solution that blows up.
pub(super) const BLOW_UP_LIMIT: f64 = 1e100;

const SHORTER_STEP: &str = "`rk4` is unstable when its step is too long: lower `run.step`, or use method = \"ode\"";

pub(super) struct ValidityCheck {
    /// The most that each state has held, and at least one person.
    largest: Vec<f64>,
    unit: f64,
    /// The share of a size that the solver's error may come to.
    slack: f64,
    has_fixed_step: bool,
    /// Whether the last error was that of a solution that grows without bound.
    pub(super) has_blown_up: bool,
}

impl ValidityCheck {
    pub(super) fn new(dynamics: &AugmentedSystem, run: &RunConfig) -> Self {
        let unit = dynamics.unit();
        Self {
            largest: dynamics.instance.initial[..dynamics.instance.system.people_states()]
                .iter()
                .map(|people| people.max(unit))
                .collect(),
            unit,
            slack: (1e3 * run.tolerance).max(1e-6),
            has_fixed_step: run.method == Method::Rk4,
            has_blown_up: false,
        }
    }

    /// A step passes [`Self::check_step`] if no state, and no rate times the step's length, is below this.
    pub(super) fn harmless_deficit(&self) -> f64 {
        -0.5 * self.slack * self.unit
    }

    /// At time 0 the state is exact, so any negative rate is a fault.
    pub(super) fn check_start(dynamics: &mut AugmentedSystem, values: &[f64]) -> Result<()> {
        dynamics.drift.evaluate_rates(0.0, values);
        let rates = &dynamics.drift.rates;
        let rounding =
            1e-13 * rates.iter().filter(|rate| rate.is_finite()).fold(0.0, |most, rate| rate.abs().max(most));
        match rates.iter().position(|rate| !(rate.is_finite() && *rate >= -rounding)) {
            Some(index) => Err(bad_rate(dynamics, index, 0.0)),
            None => Ok(()),
        }
    }

    /// Checks the end of a step, where the rates were last evaluated.
    pub(super) fn check_step(&mut self, dynamics: &mut AugmentedSystem, ends: StepEndpoints) -> Result<()> {
        let system = dynamics.instance.system;
        let (time, state) = (ends.times[1], &ends.values[1][..system.states()]);
        let mut is_sound = true;
        for (largest, &people) in self.largest.iter_mut().zip(state) {
            *largest = if people > *largest { people } else { *largest };
            is_sound &= (people >= -self.slack * *largest) & (people < BLOW_UP_LIMIT);
        }
        let length = time - ends.times[0];
        let floor = -self.slack * self.unit / length;
        if dynamics.drift.rates.iter().fold(false, |any, rate| any | (*rate < floor)) {
            // People a rounding error below zero give rates that are negative, and harmless.
            let clamped: Vec<f64> = state.iter().map(|people| people.max(0.0)).collect();
            dynamics.drift.evaluate_rates(time, &clamped);
            let is_felt = |(index, rate): (usize, &f64)| {
                rate * length < -self.slack * (self.unit + smaller_end(system, index, &clamped))
            };
            if let Some(index) = dynamics.drift.rates.iter().enumerate().position(is_felt) {
                return Err(self.blaming_step(bad_rate(dynamics, index, time)));
            }
        }
        if is_sound {
            return Ok(());
        }
        let is_negative = |(people, largest): (&f64, &f64)| *people < -self.slack * largest;
        let negative = state.iter().zip(&self.largest).position(is_negative);
        self.has_blown_up = negative.is_none();
        Err(self.blaming_step(match negative {
            Some(index) => below_zero(dynamics, index, time),
            None => blow_up(dynamics, time, state),
        }))
    }

    fn blaming_step(&self, error: Error) -> Error {
        match self.has_fixed_step {
            true => Error::computation(error.message())
                .help(format!("check the flows and parameters; {SHORTER_STEP}"))
                .at("run.step"),
            false => error,
        }
    }

    /// Why the solver gave up, from the `values` that it had got to.
    pub(super) fn explain(
        &mut self,
        halt: SolverError,
        dynamics: &mut AugmentedSystem,
        values: &[f64],
        until: f64,
    ) -> Error {
        let time = match halt {
            SolverError::Error(error) => return error,
            SolverError::StepSizeUnderflow { time } => time,
            SolverError::TooManySteps { time } => {
                let error = Error::computation(format!(
                    "the solver's steps become too short to finish, near time {}",
                    rounded(time, 6)
                ));
                let help =
                    "look for a rate that is very large, or that jumps with the state through `floor`, `mod` or `==`";
                return error.help(help).at("model");
            }
        };
        let mut derivative = vec![0.0; values.len()];
        dynamics.rhs(time, values, &mut derivative);
        for ahead in [0.0, 1e-12, 1e-9, 1e-6, 1e-3].map(|share| share * until) {
            let moved: Vec<f64> = values
                .iter()
                .zip(&derivative)
                .map(|(value, derivative)| if ahead > 0.0 { value + ahead * derivative } else { *value })
                .collect();
            dynamics.drift.evaluate_rates(time + ahead, &moved);
            if let Some(index) = dynamics.drift.rates.iter().position(|rate| !rate.is_finite()) {
                return self.blaming_step(bad_rate(dynamics, index, time));
            }
        }
        self.has_blown_up = true;
        self.blaming_step(blow_up(dynamics, time, values))
    }
}

fn bad_rate(dynamics: &AugmentedSystem, index: usize, time: f64) -> Error {
    let system = dynamics.instance.system;
    system.bad_rate(index / system.centres, index % system.centres, dynamics.drift.rates[index], time)
}

/// The fewer of the people at the two ends of a rate's move.
fn smaller_end(system: &CompiledModel, index: usize, state: &[f64]) -> f64 {
    let (rate, centre) = (index / system.centres, index % system.centres);
    let ends = match system.channels.get(rate) {
        Some(channel) => [channel.from, channel.to],
        None => [Some(system.routes[rate - system.channels.len()].slot), None],
    };
    ends.into_iter().flatten().map(|slot| state[slot * system.centres + centre]).fold(f64::INFINITY, f64::min)
}

/// The name and key of the flow with the largest rate among the channels that pass `test`.
fn largest_flow(
    dynamics: &AugmentedSystem,
    test: impl Fn(&epicover_model::Channel, usize) -> bool,
) -> (String, String) {
    let (system, rates) = (dynamics.instance.system, &dynamics.drift.rates);
    let channel = |index: usize| &system.channels[index / system.centres];
    let candidates =
        (0..system.channels.len() * system.centres).filter(|&index| test(channel(index), index % system.centres));
    let largest = candidates.max_by(|&a, &b| rates[a].abs().total_cmp(&rates[b].abs()));
    largest.map_or_else(|| ("migration".to_owned(), "migration".to_owned()), |index| system.describe(channel(index)))
}

fn below_zero(dynamics: &AugmentedSystem, index: usize, time: f64) -> Error {
    let system = dynamics.instance.system;
    let name = system.model.compartment_name(system.compartment_of(index / system.centres));
    let place = system.model.cells.place(index % system.cells());
    let (flow, key) = largest_flow(dynamics, |channel, centre| {
        channel.from.is_some_and(|slot| slot * system.centres + centre == index)
    });
    let message = format!(
        "the population of `{name}`{place} is negative by time {}: {flow} drains it when it is empty",
        rounded(time, 6)
    );
    Error::computation(message)
        .help(format!("make the rate fall to 0 with `{name}`, as in k * {name} or min(rate, 100 * {name})"))
        .at(key)
}

fn blow_up(dynamics: &mut AugmentedSystem, time: f64, values: &[f64]) -> Error {
    dynamics.drift.evaluate_rates(time, values);
    let (flow, key) = largest_flow(dynamics, |_, _| true);
    let error =
        Error::computation(format!("the solution blows up near time {}: {flow} grows without bound", rounded(time, 6)));
    error.help("check that flow's formula, or end the run sooner").at(key)
}
