//! The methods that take many events a step, or steps of a fixed length.

mod dtmc;
mod half_leap;
mod leap;
mod propensities;
mod tau_selection;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;

use super::Replicate;
use crate::Method;

/// Up to this many infected, all that happens to them is exact.
const FEW_FOR_TAU_LEAP: f64 = 20.0;
const FEW_FOR_HYBRID: f64 = 200.0;

/// One run of more steps than this takes minutes.
const MAX_STEPS: f64 = 1e9;

/// Takes `replicate` from its start until it [is over](Replicate::is_over), by `tau-leap`, `hybrid` or `dtmc`.
pub(super) fn run(replicate: &mut Replicate) -> Result<()> {
    let (setup, run) = (replicate.setup.clone(), &replicate.ensemble.simulator.run);
    let propensities = propensities::LeapPropensities::new(replicate, &setup.instance);
    match (run.method, run.step) {
        (Method::Hybrid, _) => leap::TauLeap::new(replicate, propensities).run_freely(replicate, FEW_FOR_HYBRID),
        (Method::Dtmc, Some(step)) => dtmc::run(replicate, propensities, step),
        (_, Some(step)) => leap::TauLeap::new(replicate, propensities).run_at(replicate, step),
        (_, None) => leap::TauLeap::new(replicate, propensities).run_freely(replicate, FEW_FOR_TAU_LEAP),
    }
}

/// Refuses a `step` that cuts the run into more than `most` pieces.
fn check_step(replicate: &Replicate, step: f64, most: f64) -> Result<()> {
    let horizon = replicate.ensemble.horizon;
    if horizon / step <= most {
        return Ok(());
    }
    let error = Error::input(format!("a step of {} makes more than {most:e} steps in each run", rounded(step, 6)));
    Err(error.help("lengthen the step, or use method = \"gillespie\", which needs none").at("run.step"))
}
