//! Not built yet.

use super::Reader;
use super::item::Section;
use crate::error::Result;
use crate::fit::FitPlan;
pub(super) fn read(root: &Section, _: &mut Reader) -> Result<Option<FitPlan>> {
    Ok(root.get("fit").map(|_| FitPlan))
}
