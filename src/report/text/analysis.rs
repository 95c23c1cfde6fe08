//! Not built yet.

use super::Page;
use crate::analysis::results::Analysis;
use crate::report::{Render, Sheet};
impl Render for Analysis {
    fn write(&self, _: &mut Page) {}
    fn sheet(&self, _: &crate::scenario::Scenario) -> Sheet {
        Sheet::new(["name"])
    }
}
