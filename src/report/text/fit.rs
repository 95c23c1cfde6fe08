//! Not built yet.

use super::Page;
use crate::fit::results::Fit;
use crate::report::{Render, Sheet};
impl Render for Fit {
    fn write(&self, _: &mut Page) {}
    fn sheet(&self, _: &crate::scenario::Scenario) -> Sheet {
        Sheet::new(["name"])
    }
}
/// Says, in the report of another question, that it was fitted first.
pub(super) fn write_brief(_: &Fit, _: &mut Page) {}
