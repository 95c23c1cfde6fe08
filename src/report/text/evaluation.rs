//! Not built yet.

use super::Page;
use crate::economics::results::Evaluation;
use crate::report::{Render, Sheet};
impl Render for Evaluation {
    fn write(&self, _: &mut Page) {}
    fn sheet(&self, _: &crate::scenario::Scenario) -> Sheet {
        Sheet::new(["name"])
    }
}
