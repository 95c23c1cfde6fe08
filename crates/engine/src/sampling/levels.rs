//! The peak and the integral of formulas of the whole population, along one run of a stochastic method.

use epicover_model::formula::Dependence;
use epicover_model::{BoundModel, TotalsEvaluator, TotalsProgram};

use crate::Level;

/// A formula that changes smoothly with time is read at least this many times in a run.
const READINGS: f64 = 2000.0;

pub(super) struct LevelTracker<'a> {
    pub(super) evaluator: TotalsEvaluator<'a>,
    pub(super) so_far: Vec<Level>,
    /// The longest time between two readings; absent where values change only with the state.
    spacing: Option<f64>,
}

impl<'a> LevelTracker<'a> {
    pub(super) fn new(instance: &BoundModel, program: &'a TotalsProgram, horizon: f64) -> Self {
        let evaluator = TotalsEvaluator::new(instance, program);
        let spacing = program.depends_on(Dependence::TIME).then_some(horizon / READINGS);
        Self { so_far: vec![Level::NEW; evaluator.values.len()], evaluator, spacing }
    }

    /// Reads the values, where the `changed` centres differ from the last reading.
    pub(super) fn read(&mut self, time: f64, state: &[f64], changed: &[usize]) {
        let values = self.evaluator.update(time, state, changed);
        self.so_far.iter_mut().zip(values).for_each(|(level, &value)| level.offer(time, value));
    }

    /// Lets time pass with the state as it is, by the midpoint rule.
    pub(super) fn pass(&mut self, from: f64, to: f64, state: &[f64]) {
        let pieces = self.spacing.map_or(1.0, |spacing| ((to - from) / spacing).ceil());
        for piece in 0..pieces as usize {
            let length = (to - from) / pieces;
            if self.spacing.is_some() {
                self.read(from + (piece as f64 + 0.5) * length, state, &[]);
            }
            self.so_far.iter_mut().zip(&self.evaluator.values).for_each(|(level, value)| level.total += value * length);
        }
    }
}
