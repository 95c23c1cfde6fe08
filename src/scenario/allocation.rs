//! Not built yet.

use super::Reader;
use super::item::Item;
use crate::allocation::AllocationPlan;
use crate::error::Result;
pub(super) fn read(_: &Item, _: &Reader, _has_policy: bool) -> Result<AllocationPlan> {
    Ok(AllocationPlan)
}
