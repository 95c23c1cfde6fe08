//! The methods that take many events a step, or steps of a fixed length.

mod dtmc;
mod half_leap;
mod leap;
mod propensities;
mod small_outbreaks;
mod tau_selection;
mod worth;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;

pub(super) use self::worth::exact_is_faster;
use super::Replicate;
use crate::Method;

/// One run of more steps than this takes minutes.
const MAX_STEPS: f64 = 1e9;

/// Takes `replicate` from its start until it [is over](Replicate::is_over), by `tau-leap`, `hybrid` or `dtmc`.
pub(super) fn run(replicate: &mut Replicate) -> Result<()> {
    let (setup, run) = (replicate.setup.clone(), &replicate.ensemble.simulator.run);
    let propensities = propensities::LeapPropensities::new(replicate, &setup.instance);
    match (run.method, run.step) {
        (Method::Hybrid, _) => {
            leap::TauLeap::new(replicate, propensities).run_freely(replicate, worth::few(run.method))
        }
        (Method::Dtmc, Some(step)) => dtmc::run(replicate, propensities, step),
        (_, Some(step)) => leap::TauLeap::new(replicate, propensities).run_at(replicate, step),
        (_, None) => leap::TauLeap::new(replicate, propensities).run_freely(replicate, worth::few(run.method)),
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
