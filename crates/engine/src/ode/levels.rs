//! The peak and the integral of formulas of the whole population, from the solver's dense output.
//!
//! Integrals are by Romberg's rule on nine points, with halving where a formula has a corner or a jump.

use epicover_base::numeric::brent_max;
use epicover_model::{BoundModel, TotalsEvaluator, TotalsProgram};

use super::augmented::AugmentedSystem;
use super::problem::Step;
use crate::Level;

const INTERVALS: usize = 8;
const MAX_HALVINGS: usize = 24;

/// The most pieces into which one step is cut.
const MAX_PIECES: usize = 2000;

pub(super) struct Levels<'a> {
    evaluator: TotalsEvaluator<'a>,
    state: Vec<f64>,
    tolerance: f64,
    pub(super) so_far: Vec<Level>,
}

impl<'a> Levels<'a> {
    pub(super) fn new(instance: &BoundModel, program: &'a TotalsProgram, tolerance: f64) -> Self {
        let evaluator = TotalsEvaluator::new(instance, program);
        let so_far = vec![Level::NEW; evaluator.values.len()];
        Self { evaluator, state: vec![0.0; instance.system.states()], tolerance, so_far }
    }

    /// The values at an instant, which count toward the peaks.
    pub(super) fn read(&mut self, dynamics: &AugmentedSystem, time: f64, values: &[f64]) -> &[f64] {
        // At the very time of a jump, `t > 10` and `t >= 10` differ.
        self.evaluator.set_segment_time(time);
        self.state.copy_from_slice(&values[..dynamics.first_integral]);
        self.evaluate(time)
    }

    fn evaluate(&mut self, time: f64) -> &[f64] {
        self.state.iter_mut().for_each(|people| *people = people.max(0.0));
        let values = self.evaluator.evaluate(time, &self.state);
        self.so_far.iter_mut().zip(values).for_each(|(level, &value)| level.offer(time, value));
        values
    }

    fn at(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, time: f64) -> &[f64] {
        step.at(dynamics, time, 0, &mut self.state);
        self.evaluate(time)
    }

    /// Takes in `step`, up to `end`.
    pub(super) fn step(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, end: f64) {
        self.evaluator.set_segment_time(dynamics.segment_time);
        let (mut waiting, mut pieces) = (vec![(step.ends.times[0], end, 0)], 0);
        while let Some((low, high, halvings)) = waiting.pop() {
            pieces += 1;
            let time_of = |point: usize| {
                if point < INTERVALS { low + (high - low) * point as f64 / INTERVALS as f64 } else { high }
            };
            let points: [Vec<f64>; INTERVALS + 1] =
                std::array::from_fn(|k| self.at(dynamics, step, time_of(k)).to_vec());
            let of_level = |level: usize| points.each_ref().map(|values| values[level]);
            let means: Vec<[f64; 2]> = (0..self.so_far.len()).map(|level| romberg(of_level(level))).collect();
            let is_rough = |([mean, error], level): (&[f64; 2], &Level)| {
                error * (high - low) > self.tolerance * (level.total.abs() + mean.abs() * (end - step.ends.times[0]))
            };
            if halvings < MAX_HALVINGS && pieces < MAX_PIECES && means.iter().zip(&self.so_far).any(is_rough) {
                let middle = time_of(INTERVALS / 2);
                waiting.extend([(middle, high, halvings + 1), (low, middle, halvings + 1)]);
                continue;
            }
            for (level, [mean, _]) in means.into_iter().enumerate() {
                self.so_far[level].total += mean * (high - low);
                let values = of_level(level);
                let top = (0..=INTERVALS).fold(0, |top, point| if values[point] > values[top] { point } else { top });
                let (before, after) = (top.saturating_sub(1), (top + 1).min(INTERVALS));
                // A smooth function rises between points by less than it differs from one point to the next.
                if 2.0 * values[top] - values[before].min(values[after]) > self.so_far[level].peak {
                    let value = |time: f64| self.at(dynamics, step, time)[level];
                    brent_max(value, time_of(before), time_of(after), 1e-7 * (high - low));
                }
            }
        }
    }
}

/// The mean of a function over evenly spaced points, and an estimate of its error.
fn romberg(values: [f64; INTERVALS + 1]) -> [f64; 2] {
    let trapezoid = |stride: usize| {
        let sum: f64 = values.iter().step_by(stride).sum();
        (sum - 0.5 * (values[0] + values[INTERVALS])) * stride as f64 / INTERVALS as f64
    };
    let mut table = [1, 2, 4, 8].map(trapezoid);
    for order in 1..4 {
        for k in 0..4 - order {
            table[k] += (table[k] - table[k + 1]) / (4_f64.powi(order as i32) - 1.0);
        }
    }
    [table[0], (table[0] - table[1]).abs()]
}
