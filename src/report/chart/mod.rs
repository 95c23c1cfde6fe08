//! Not built yet.

use crate::results::*;
use crate::scenario::Scenario;
/// Figures that may have a main chart.
pub trait Charted {
    /// The main chart as a whole SVG file.
    fn svg(&self, _: &Scenario) -> Option<String> {
        None
    }
}
impl Charted for Outline {}
impl Charted for Simulation {}
impl Charted for Analysis {}
impl Charted for Price {}
impl Charted for Allocation {}
impl Charted for Evaluation {}
impl Charted for Fit {}
impl Charted for Sweep {}
