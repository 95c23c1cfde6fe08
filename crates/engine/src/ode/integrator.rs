//! Solves smooth equations over one segment of time, and shows each step to a visitor.
//!
//! Adaptive steps are explicit until the problem proves stiff, and implicit from there to the segment's end.

use super::dop853::Dop853;
use super::problem::{Problem, SolverError, StepBudget, Tolerances};
use super::{bdf, rk4};
use crate::{Control, Method, RunConfig};

pub(super) struct Integrator<'a> {
    tolerances: Tolerances,
    fixed_step: Option<f64>,
    explicit: Dop853,
    pub(super) budget: StepBudget<'a>,
}

impl<'a> Integrator<'a> {
    pub(super) fn new(tolerances: Tolerances, run: &RunConfig, control: &'a Control) -> Self {
        Self {
            explicit: Dop853::new(&tolerances),
            tolerances,
            fixed_step: run.step.filter(|_| run.method == Method::Rk4),
            budget: StepBudget { control, steps: 0, limit: usize::MAX, last_checked: 0.0 },
        }
    }

    /// Takes `values` forward from `start` to `end`, or to where the visitor stops, and gives that time.
    pub(super) fn advance(
        &mut self,
        problem: &mut dyn Problem,
        values: &mut [f64],
        start: f64,
        end: f64,
    ) -> Result<f64, SolverError> {
        if !has_room(start, end) {
            return Ok(end);
        }
        if let Some(step) = self.fixed_step {
            return rk4::advance(problem, values, [start, end], step, self.budget.control);
        }
        match self.explicit.advance(problem, values, [start, end], &mut self.budget) {
            Err(SolverError::StepSizeUnderflow { mut time }) => loop {
                match bdf::advance(problem, values, [time, end], &self.tolerances, &mut self.budget)? {
                    bdf::Ending::Done(time) => return Ok(time),
                    bdf::Ending::NeedsNewTolerances(reached) if has_room(reached, end) => time = reached,
                    bdf::Ending::NeedsNewTolerances(_) => return Ok(end),
                }
            },
            result => result,
        }
    }
}

/// No step fits in a segment of a few units of rounding.
pub(super) fn has_room(start: f64, end: f64) -> bool {
    end - start > 64.0 * f64::EPSILON * end.abs().max(start.abs())
}

#[cfg(test)]
mod tests {
    use epicover_base::error::Error;

    use super::super::problem::{OdeSystem, Step};
    use super::*;

    type Solver<'a> = &'a dyn Fn(&mut Sir, &mut [f64], &mut StepBudget) -> Result<f64, SolverError>;

    /// SIR in shares, noting the infected at time 30 from the dense output.
    struct Sir {
        at_thirty: [f64; 1],
    }

    impl OdeSystem for Sir {
        fn rhs(&mut self, _: f64, y: &[f64], derivative: &mut [f64]) {
            derivative[..2].copy_from_slice(&[-0.5 * y[0] * y[1], 0.5 * y[0] * y[1] - 0.2 * y[1]]);
        }

        fn jacobian(&mut self, _: f64, y: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
            for (row, column, value) in [(0, 0, -y[1]), (0, 1, -y[0]), (1, 0, y[1]), (1, 1, y[0] - 0.4)] {
                entry(row, column, 0.5 * value);
            }
        }
    }

    impl Problem for Sir {
        fn visit(&mut self, step: &mut Step) -> Result<Option<f64>, Error> {
            if (step.ends.times[0]..step.ends.times[1]).contains(&30.0) {
                let mut infected = [0.0];
                step.at(self, 30.0, 1, &mut infected);
                self.at_thirty = infected;
            }
            Ok(None)
        }
    }

    #[test]
    fn the_explicit_kernel_and_rk4_agree_with_the_library_solver() {
        let control = Control::new();
        let tolerances =
            Tolerances { relative: 1e-9, absolute: vec![1e-14; 2], longest_step: f64::INFINITY, chains: Vec::new() };
        let solve = |method: Solver| {
            let (mut sir, mut values) = (Sir { at_thirty: [0.0] }, [0.999, 0.001]);
            let mut budget = StepBudget { control: &control, steps: 0, limit: usize::MAX, last_checked: 0.0 };
            assert_eq!(method(&mut sir, &mut values, &mut budget).unwrap(), 100.0);
            ([values[0], values[1], sir.at_thirty[0]], budget.steps)
        };
        let (library, _) = solve(&|sir, values, budget| {
            bdf::advance(sir, values, [0.0, 100.0], &tolerances, budget)
                .map(|(bdf::Ending::Done(time) | bdf::Ending::NeedsNewTolerances(time))| time)
        });
        let (kernel, steps) =
            solve(&|sir, values, budget| Dop853::new(&tolerances).advance(sir, values, [0.0, 100.0], budget));
        let (fixed, _) = solve(&|sir, values, _| rk4::advance(sir, values, [0.0, 100.0], 0.07, &control));
        for k in 0..3 {
            assert!((kernel[k] / library[k] - 1.0).abs() < 1e-7, "{kernel:?} {library:?}");
            assert!((fixed[k] / library[k] - 1.0).abs() < 1e-7, "{fixed:?} {library:?}");
        }
        // A count of steps catches a slowdown without a segment time.
        assert!(steps < 60, "{steps}");
    }
}
