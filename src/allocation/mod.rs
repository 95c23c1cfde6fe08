//! Not built yet.

pub mod results;
use crate::engine::Experiment;
use crate::error::Result;
#[derive(Debug, Clone)]
pub(crate) struct AllocationPlan;
pub(crate) fn allocate(
    _: &Experiment,
    _: Option<&AllocationPlan>,
    _: Option<&crate::insurance::Policy>,
) -> Result<results::Allocation> {
    Err(crate::error::Error::computation("not built yet"))
}
