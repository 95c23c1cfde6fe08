//! Any keys of a scenario against any figures of any question.

mod plan;
pub(crate) mod results;

use std::ops::Range;

pub use plan::SweepPlan;
use results::{Sweep, SweepPart};

use super::Answer;
use crate::error::{Error, Result};
use crate::scenario::Scenario;

/// The plan's figures at each of its points. A point that fails gives nulls and its reason.
pub fn sweep(scenario: &Scenario, plan: &SweepPlan) -> Result<Answer<Sweep>> {
    plan.join(scenario, [plan.part(scenario, 0..usize::MAX)?])
}

impl SweepPlan {
    /// How many rows the sweep has.
    pub fn count_rows(&self, _scenario: &Scenario) -> Result<usize> {
        Err(Error::computation("not built yet"))
    }

    /// Works out only the rows in `rows`, as far as there are any, so that machines can share a sweep.
    pub fn part(&self, _scenario: &Scenario, _rows: Range<usize>) -> Result<SweepPart> {
        Err(Error::computation("not built yet"))
    }

    /// The answer that [`sweep`] gives, from parts in any order that hold every row once.
    pub fn join(&self, _scenario: &Scenario, _parts: impl IntoIterator<Item = SweepPart>) -> Result<Answer<Sweep>> {
        Err(Error::computation("not built yet"))
    }
}
