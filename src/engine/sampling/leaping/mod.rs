//! The methods that take many events a step, or steps of a fixed length.

mod discrete;
mod draws;
mod flux;
mod glide;
mod leap;
mod step_size;

use super::Walk;
use crate::engine::Method;
use crate::error::{Error, Result};
use crate::numeric::rounded;

/// Up to this many infected, all that happens to them is exact.
const FEW_FOR_TAU_LEAP: f64 = 20.0;
const FEW_FOR_HYBRID: f64 = 200.0;

/// One run of more steps than this takes minutes.
const MOST_STEPS: f64 = 1e9;

/// Takes `walk` from its start until it [is over](Walk::is_over), by `tau-leap`, `hybrid` or `dtmc`.
pub(super) fn run(walk: &mut Walk) -> Result<()> {
    let (setup, run) = (walk.setup.clone(), &walk.ensemble.experiment.run);
    let flux = flux::Flux::new(walk, &setup.instance);
    match (run.method, run.step) {
        (Method::Hybrid, _) => leap::Leaper::new(walk, flux).run_freely(walk, FEW_FOR_HYBRID),
        (Method::Dtmc, Some(step)) => discrete::run(walk, flux, step),
        (_, Some(step)) => leap::Leaper::new(walk, flux).run_at(walk, step),
        (_, None) => leap::Leaper::new(walk, flux).run_freely(walk, FEW_FOR_TAU_LEAP),
    }
}

/// Refuses a `step` that cuts the run into more than `most` pieces.
fn check_step(walk: &Walk, step: f64, most: f64) -> Result<()> {
    let horizon = walk.ensemble.horizon;
    if horizon / step <= most {
        return Ok(());
    }
    let error = Error::input(format!("a step of {} makes more than {most:e} steps in each run", rounded(step, 6)));
    Err(error.help("lengthen the step, or use method = \"gillespie\", which needs none").at("run.step"))
}
