//! Charts as SVG, the same for a file, the report and the live page.
//!
//! `canvas`, `axis`, `curve`, `plot`, `bars` and `heat` know how to draw; the other files know what a result means.

mod axis;
mod canvas;
mod curve;
pub(super) mod epidemic;
mod heat;
pub(super) mod insurance;
mod plot;
pub(super) mod resolution;

pub(super) use canvas::{Chart, legible};

use crate::results::{Allocation, Analysis, Evaluation, Fit, Outline, Price, Simulation, Sweep};
use crate::scenario::Scenario;

/// Figures that may have a main chart.
pub trait Charted {
    /// The main chart as a whole SVG file.
    fn svg(&self, _: &Scenario) -> Option<String> {
        None
    }
}

impl Charted for Outline {}

impl Charted for Simulation {
    fn svg(&self, scenario: &Scenario) -> Option<String> {
        Some(epidemic::Epidemic::new(self, scenario).compartments(&[]).file(scenario.title()))
    }
}

impl Charted for Price {
    fn svg(&self, scenario: &Scenario) -> Option<String> {
        Some(insurance::Reserves::new(self, scenario).chart(&[]).file(scenario.title()))
    }
}

impl Charted for Analysis {}
impl Charted for Allocation {}
impl Charted for Evaluation {}
impl Charted for Fit {}
impl Charted for Sweep {}

/// "Reserve (EUR)".
fn in_money(what: &str, scenario: &Scenario) -> String {
    format!("{what} ({})", scenario.inputs.currency.as_deref().unwrap_or("money units"))
}
