//! Not built yet.

use super::Page;
use crate::allocation::results::Allocation;
use crate::report::{Render, Sheet};
impl Render for Allocation {
    fn write(&self, _: &mut Page) {}
    fn sheet(&self, _: &crate::scenario::Scenario) -> Sheet {
        Sheet::new(["name"])
    }
}
