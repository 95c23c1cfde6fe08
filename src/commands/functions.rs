//! The commands as the library's functions. Each fits first where the scenario has `[fit]`.

use epicover_base::error::Result;
use epicover_methods::allocation::results::Allocation;
use epicover_methods::analysis::results::{Analysis, Outline};
use epicover_methods::catastrophe::results::Catastrophe;
use epicover_methods::economics::results::{Comparison, Evaluation};
use epicover_methods::fit::results::Fit;
use epicover_methods::forecast::results::{Backtest, Forecast};
use epicover_methods::insurance::results::Price;

use super::answer::Answer;
use super::command::answer;
use super::simulation::Simulation;
use crate::scenario::Scenario;

/// What the scenario's model is made of; it fails where the model cannot start.
pub fn check(scenario: &Scenario) -> Result<Answer<Outline>> {
    answer(scenario)
}

/// How the epidemic runs.
///
/// ```
/// let eyam = epicover::Example::named("eyam")?.scenario()?;
/// let simulation = epicover::simulate(&eyam)?;
/// assert_eq!(simulation.series["S"][0], 254.0);
/// assert!((simulation.summary.peak.unwrap() - 27.45).abs() < 0.01);
/// # Ok::<(), epicover::Error>(())
/// ```
pub fn simulate(scenario: &Scenario) -> Result<Answer<Simulation>> {
    answer(scenario)
}

/// The reproduction number, growth rate and equilibria.
pub fn analyse(scenario: &Scenario) -> Result<Answer<Analysis>> {
    answer(scenario)
}

/// The premiums, reserve and risk of the scenario's `[policy]`.
pub fn price(scenario: &Scenario) -> Result<Answer<Price>> {
    answer(scenario)
}

/// The loss in a year of outbreaks at each return period, before and after the scenario's `[treaties]`.
pub fn catastrophe(scenario: &Scenario) -> Result<Answer<Catastrophe>> {
    answer(scenario)
}

/// The best split of the scenario's doses among its cells.
pub fn allocate(scenario: &Scenario) -> Result<Answer<Allocation>> {
    answer(scenario)
}

/// Whether the scenario's vaccination campaign pays.
pub fn evaluate(scenario: &Scenario) -> Result<Answer<Evaluation>> {
    answer(scenario)
}

/// The scenario's `[strategies]` side by side, and which of them is worth its cost.
pub fn compare(scenario: &Scenario) -> Result<Answer<Comparison>> {
    answer(scenario)
}

/// The estimates that `[fit]` asks for, from the scenario's observations.
pub fn fit(scenario: &Scenario) -> Result<Answer<Fit>> {
    answer(scenario)
}

/// The next values of each series of observations, with prediction intervals.
pub fn forecast(scenario: &Scenario) -> Result<Answer<Forecast>> {
    answer(scenario)
}

/// How well forecasts from past dates would have done, each on the observations up to its date.
pub fn backtest(scenario: &Scenario) -> Result<Answer<Backtest>> {
    answer(scenario)
}
