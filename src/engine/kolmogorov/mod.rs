//! The kolmogorov engine; not built yet.

use super::{Accounts, Experiment, Ledger, Paths};
use crate::error::{Error, Result};

pub(super) fn paths(_: &Experiment, _: &[f64]) -> Result<Paths> {
    Err(Error::computation("this method is not built yet"))
}

pub(super) fn accounts(_: &Experiment, _: &Ledger) -> Result<Accounts> {
    Err(Error::computation("this method is not built yet"))
}
