//! What the lanes need of an observer, to which they show only some of the steps.

use crate::ode::accumulate::AccumulatorObserver;
use crate::ode::augmented::AugmentedSystem;
use crate::ode::driver::Observer;
use crate::ode::trajectory::TrajectoryObserver;

pub(super) trait LaneObserver: Observer {
    /// It must be shown any step that reaches this time.
    fn next_time(&self) -> f64;

    /// Sees the values with which a segment begins.
    fn record_if_due(&mut self, _dynamics: &AugmentedSystem, _time: f64, _values: &[f64]) {}

    /// Hears of the most that were sick at the start of any step so far.
    fn offer_peak(&mut self, _time: f64, _sick: f64) {}
}

impl LaneObserver for TrajectoryObserver<'_> {
    fn next_time(&self) -> f64 {
        Self::next_time(self)
    }

    fn record_if_due(&mut self, dynamics: &AugmentedSystem, time: f64, values: &[f64]) {
        Self::record_if_due(self, dynamics, time, values);
    }

    fn offer_peak(&mut self, time: f64, sick: f64) {
        Self::offer_peak(self, time, sick);
    }
}

impl LaneObserver for AccumulatorObserver<'_> {
    fn next_time(&self) -> f64 {
        if self.needs_every_step() { 0.0 } else { f64::INFINITY }
    }
}
