//! The table of commands, from which the command line, sweeps, Python, the page and the reports all take their lists.

use epicover_methods::allocation::results::Allocation;
use epicover_methods::analysis::results::{Analysis, Outline};
use epicover_methods::catastrophe::results::Catastrophe;
use epicover_methods::economics::results::{Comparison, Evaluation};
use epicover_methods::fit::results::Fit;
use epicover_methods::forecast::results::{Backtest, Forecast};
use epicover_methods::insurance::results::Price;

use super::command::Command;
use super::listing::{Listing, Shown};
use super::simulation::Simulation;
use crate::report::Render;
use crate::scenario::Scenario;

/// What one user of the table keeps of each command.
pub(crate) trait FromCommand {
    fn of<T: Command + Render + Send + Sync + 'static>(listing: Listing) -> Self;
}

/// Every command that is a function of a scenario alone, in the order of `--help`.
#[rustfmt::skip]
pub(crate) fn commands<R: FromCommand>() -> Vec<R> {
    vec![
        R::of::<Outline>(Listing::new("check", "Check a scenario and show its equations (--out also writes .mmd, .dot, .svg, .tex and .sbml)")
            .exporting(&["mmd", "dot", "tex", "sbml"]).reported(90, "Model", |_| Shown::Live)),
        R::of::<Simulation>(Listing::new("simulate", "Simulate the epidemic, with differential equations or a stochastic method")
            .reported(60, "Epidemic", |_| Shown::Live)),
        R::of::<Analysis>(Listing::new("analyse", "Find the basic reproduction number R0, the growth rate and the equilibria")
            .alias("analyze").reported(70, "Analysis", analysis_shown)),
        R::of::<Price>(Listing::new("price", "Find the premiums, reserve and risk of the policy")
            .using_policy().reported(40, "Price", |scenario| Shown::Live.when(scenario.inputs.policy.is_some()))),
        R::of::<Catastrophe>(Listing::new("catastrophe", "Find the annual loss at each return period (AEP and OEP), and the recoveries from treaties")
            .using_policy().reported(10, "Catastrophe", |scenario| Shown::Report.when(scenario.inputs.catastrophe.is_some()))),
        R::of::<Allocation>(Listing::new("allocate", "Find the best allocation of vaccine doses among centres and age groups")
            .using_policy().reported(20, "Allocation", |scenario| Shown::Report.when(scenario.inputs.allocation.is_some()))),
        R::of::<Evaluation>(Listing::new("evaluate", "Find the costs, benefits and cost-effectiveness of the vaccination campaign")
            .reported(30, "Economics", evaluation_shown)),
        R::of::<Comparison>(Listing::new("compare", "Compare strategies by their epidemics, costs and QALYs")
            .using_policy().reported(15, "Strategies", |scenario| Shown::Report.when(!scenario.inputs.strategies.is_empty()))),
        R::of::<Fit>(Listing::new("fit", "Estimate parameters from observations")
            .reported(80, "Fit", |scenario| Shown::Live.when(scenario.inputs.fit.is_some()))),
        R::of::<Forecast>(Listing::new("forecast", "Forecast the next observations, with prediction intervals (--out FILE.csv is in the forecast hubs' format)")
            .reported(35, "Forecast", |scenario| Shown::Report.when(scenario.inputs.forecast.is_asked_for && scenario.inputs.fit.is_some()))),
        R::of::<Backtest>(Listing::new("backtest", "Score forecasts from past dates against the later observations")),
    ]
}

/// Beside strategies, `[economics]` is there to compare those.
fn evaluation_shown(scenario: &Scenario) -> Shown {
    Shown::Report.when(scenario.inputs.economics.is_some() && scenario.inputs.strategies.is_empty())
}

fn analysis_shown(scenario: &Scenario) -> Shown {
    /// Above this many states, the analysis is too slow to follow a slider.
    const MAX_LIVE_STATES: usize = 24;
    let model = scenario.model();
    let is_small = model.cells.count() * model.compartments.len() <= MAX_LIVE_STATES;
    let has_infected = model.compartments.values().any(|roles| roles.infected);
    if is_small { Shown::Live } else { Shown::Report }.when(has_infected)
}
