//! Charts as SVG, the same for a file, the report and the live page.
//!
//! `canvas`, `axis`, `curve`, `plot`, `bars` and `heat` know how to draw; the other files know what a result means.

pub(super) mod allocation;
pub(super) mod analysis;
mod axis;
mod bars;
mod canvas;
mod curve;
pub(super) mod economics;
pub(super) mod epidemic;
pub(super) mod fit;
pub(super) mod flows;
mod heat;
pub(super) mod insurance;
pub(super) mod phase;
mod plot;
pub(super) mod refine_grid;
mod sweep;
mod units;

use canvas::Chart;
pub(super) use canvas::legible;
pub(super) use units::Units;

use crate::results::{Allocation, Analysis, Evaluation, Fit, Outline, Price, Simulation, Sweep};
use crate::scenario::Scenario;

/// Figures that may have a main chart.
pub trait Charted {
    /// The main chart as a whole SVG file.
    fn svg(&self, _: &Scenario) -> Option<String> {
        None
    }
}

/// The charts under one another, if there are any.
fn file(charts: impl IntoIterator<Item = Chart>, scenario: &Scenario) -> Option<String> {
    canvas::file(&charts.into_iter().collect::<Vec<_>>(), scenario.title())
}

impl Charted for Outline {
    fn svg(&self, scenario: &Scenario) -> Option<String> {
        let quiet = scenario.clone().with_control(scenario.control.without_listeners());
        file(flows::diagram(&quiet.simulator(Vec::new()).ok()?.system), scenario)
    }
}

impl Charted for Simulation {
    fn svg(&self, scenario: &Scenario) -> Option<String> {
        file([epidemic::Epidemic::new(self, scenario).compartments(&[])], scenario)
    }
}

impl Charted for Analysis {
    fn svg(&self, scenario: &Scenario) -> Option<String> {
        file(analysis::reproduction(self, scenario), scenario)
    }
}

impl Charted for Price {
    fn svg(&self, scenario: &Scenario) -> Option<String> {
        file([insurance::Reserves::new(self, scenario).chart(&[])], scenario)
    }
}

impl Charted for Allocation {
    fn svg(&self, scenario: &Scenario) -> Option<String> {
        file([allocation::against_baselines(self, scenario), allocation::doses(self)], scenario)
    }
}

impl Charted for Evaluation {
    fn svg(&self, scenario: &Scenario) -> Option<String> {
        file([economics::break_even(self, scenario).unwrap_or_else(|| economics::savings(self, scenario))], scenario)
    }
}

impl Charted for Fit {
    fn svg(&self, scenario: &Scenario) -> Option<String> {
        file(fit::against_data(self, scenario), scenario)
    }
}

impl Charted for Sweep {
    fn svg(&self, scenario: &Scenario) -> Option<String> {
        file(sweep::charts(self, scenario), scenario)
    }
}
