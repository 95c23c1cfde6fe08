//! The most fixed steps that one run may take.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;

use crate::sampling::Replicate;

/// One run of more steps than this takes minutes.
pub(super) const MAX_STEPS: f64 = 1e9;

/// Refuses a `step` that cuts the run into more than `most` pieces.
pub(super) fn check_step(replicate: &Replicate, step: f64, most: f64) -> Result<()> {
    let horizon = replicate.ensemble.horizon;
    if horizon / step <= most {
        return Ok(());
    }
    let error = Error::input(format!("a step of {} makes more than {most:e} steps in each run", rounded(step, 6)));
    Err(error.help("lengthen the step, or use method = \"gillespie\", which needs none").at("run.step"))
}
