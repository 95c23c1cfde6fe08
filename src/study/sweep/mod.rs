//! Not built yet.

pub mod results;
use crate::error::Result;
/// Not built yet.
#[derive(Debug, Clone, Default)]
pub struct SweepPlan;
/// Not built yet.
pub fn sweep(_: &crate::scenario::Scenario, _: &SweepPlan) -> Result<super::Answer<results::Sweep>> {
    Err(crate::error::Error::computation("not built yet"))
}
