//! The explicit Dormand-Prince 8(5,3) method over one stretch, with a test for stiffness.
//!
//! The library's explicit pair is of order 5 and takes several times the steps at our tolerance; see the benchmark.

use super::attempt::{Attempt, Block, padded};
use super::integrator::{Accuracy, Halt, Pace, Problem};
use super::stride::Strides;

pub(super) struct Explicit {
    relative: f64,
    absolute: Vec<Block>,
    longest_step: f64,
    stride: Strides<1>,
    attempt: Attempt,
}

impl Explicit {
    pub(super) fn new(accuracy: &Accuracy) -> Self {
        Self {
            relative: accuracy.relative,
            absolute: padded(&accuracy.absolute, 1.0),
            longest_step: accuracy.longest_step,
            stride: Strides::new(),
            attempt: Attempt::new(accuracy.absolute.len()),
        }
    }

    /// As [`Integrator::advance`](super::integrator::Integrator::advance); stiffness counts as being stuck.
    pub(super) fn advance(
        &mut self,
        problem: &mut dyn Problem,
        values: &mut [f64],
        [mut time, end]: [f64; 2],
        pace: &mut Pace,
    ) -> Result<f64, Halt> {
        let Self { stride, attempt, .. } = self;
        stride.begin(0, [values, attempt.begin(problem, time, values)], end - time, self.longest_step);
        loop {
            let reached = pace.count(time, end).and_then(|()| stride.reach(0, time, end).ok_or(Halt::Stuck { time }));
            let reached = reached.inspect_err(|_| {
                stride.forget(0);
                values.copy_from_slice(attempt.start());
            })?;
            let (step, left) = (reached - time, end - reached);
            if !stride.accepts(0, step, attempt.take(problem, [time, reached], self.relative, &self.absolute), left) {
                continue;
            }
            attempt.finish(problem, [time, reached]);
            stride.note_stiffness(0, step, left, || step * attempt.fastest_rate() > 1.0);
            if let Some(stop) = attempt.show(problem, end, values)? {
                return Ok(stop);
            }
            time = reached;
            attempt.move_on();
        }
    }
}
