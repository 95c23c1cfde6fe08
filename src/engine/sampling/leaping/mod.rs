//! The methods that take many events a step, or steps of a fixed length.

use super::Walk;
use crate::error::{Error, Result};

/// Takes `walk` from its start until it [is over](Walk::is_over), by `tau-leap`, `hybrid` or `dtmc`.
pub(super) fn run(walk: &mut Walk) -> Result<()> {
    let method = walk.ensemble.experiment.run.method.name();
    Err(Error::input(format!("`{method}` is not available")).help("use `gillespie`").at("run.method"))
}
