//! The methods that take many events a step, or steps of a fixed length.

mod dtmc;
mod half_leap;
mod leap;
mod propensities;
mod small_outbreaks;
mod step_limit;
mod tau_selection;
mod worth;

use epicover_base::error::Result;

pub(super) use self::worth::exact_is_faster;
use super::Replicate;
use crate::Method;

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
