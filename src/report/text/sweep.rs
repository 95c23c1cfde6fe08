//! Not built yet.

use super::Page;
use crate::report::{Render, Sheet};
use crate::study::sweep::results::Sweep;
impl Render for Sweep {
    fn write(&self, _: &mut Page) {}
    fn sheet(&self, _: &crate::scenario::Scenario) -> Sheet {
        Sheet::new(["name"])
    }
}
