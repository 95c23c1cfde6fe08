//! Solves smooth equations over one segment of time, and shows each step to a visitor.
//!
//! Adaptive steps are explicit until the problem proves stiff, and implicit from there to the segment's end.

use epicover_base::error::Error;

use super::dop853::Dop853;
use super::{bdf, rk4};
use crate::{Control, Method, RunConfig};

pub(super) trait OdeSystem {
    fn rhs(&mut self, time: f64, values: &[f64], derivative: &mut [f64]);

    /// How many of the leading values `derivative` reads. The others are running integrals, which stages can leave out.
    fn inputs(&self) -> usize {
        usize::MAX
    }

    /// Lists the Jacobian as row, column and value: entries add up, and their places never change. It only steers
    /// the implicit solver's iteration, so entries that are not stiff may be left out.
    fn jacobian(&mut self, time: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64));
}

/// The two ends of an accepted step. When a visitor gets it, the equations were last evaluated at its end.
#[derive(Clone, Copy)]
pub(super) struct StepEndpoints<'a> {
    pub(super) times: [f64; 2],
    pub(super) values: [&'a [f64]; 2],
    pub(super) derivatives: [&'a [f64]; 2],
}

/// The solution inside an accepted step.
pub(super) trait Interpolant {
    fn interpolate(&mut self, equations: &mut dyn OdeSystem, time: f64, first: usize, values: &mut [f64]);
}

pub(super) struct Step<'a> {
    pub(super) ends: StepEndpoints<'a>,
    pub(super) inside: &'a mut dyn Interpolant,
}

impl Step<'_> {
    /// Fills `values` with the solution at `time`, from component `first` on.
    pub(super) fn at(&mut self, equations: &mut dyn OdeSystem, time: f64, first: usize, values: &mut [f64]) {
        match self.ends.times.iter().position(|&end| end == time) {
            Some(end) => values.copy_from_slice(&self.ends.values[end][first..][..values.len()]),
            None => self.inside.interpolate(equations, time, first, values),
        }
    }
}

/// Equations with a visitor of their steps.
pub(super) trait Problem: OdeSystem {
    /// Gives a time inside the step to stop there, or nothing to go on.
    fn visit(&mut self, step: &mut Step) -> Result<Option<f64>, Error>;
}

/// Why a segment was not finished. The values are left as they were at `time`.
#[derive(Debug)]
pub(super) enum SolverError {
    Error(Error),
    /// Steps shrank to nothing.
    StepSizeUnderflow {
        time: f64,
    },
    /// Steps are so short that the end is out of reach.
    TooManySteps {
        time: f64,
    },
}

impl From<Error> for SolverError {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(super) struct Tolerances {
    pub(super) relative: f64,
    /// For each component.
    pub(super) absolute: Vec<f64>,
    pub(super) longest_step: f64,
    /// Groups of components whose error must also stay a small share of the largest among them.
    pub(super) chains: Vec<Vec<usize>>,
}

/// The absolute tolerance of a chain's components, as a share of the relative one times the chain's size.
pub(super) const CHAIN_SHARE: f64 = 1e-6;

/// No absolute tolerance is smaller, so that its reciprocal is finite.
pub(super) const LEAST_TOLERANCE: f64 = 1e-290;

/// Counts steps, to stop when asked and to give up on a solution that crawls.
pub(super) struct StepBudget<'a> {
    control: &'a Control,
    pub(super) steps: usize,
    last_checked: f64,
}

impl StepBudget<'_> {
    pub(super) const CHECK_EVERY: usize = 100_000;
    const MAX_STEPS: f64 = 3e7;

    pub(super) fn count(&mut self, time: f64, end: f64) -> Result<(), SolverError> {
        self.control.check_cancelled()?;
        self.steps += 1;
        if self.steps.is_multiple_of(Self::CHECK_EVERY) {
            let covered = (time - std::mem::replace(&mut self.last_checked, time)).abs();
            if self.steps as f64 + Self::CHECK_EVERY as f64 * (end - time) / covered > Self::MAX_STEPS {
                return Err(SolverError::TooManySteps { time });
            }
        }
        Ok(())
    }
}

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
            budget: StepBudget { control, steps: 0, last_checked: 0.0 },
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
                    bdf::Stop::Done(time) => return Ok(time),
                    bdf::Stop::NeedsNewTolerances(reached) if has_room(reached, end) => time = reached,
                    bdf::Stop::NeedsNewTolerances(_) => return Ok(end),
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

/// Shows `step` to the visitor. Where that stops, or the segment is over, fills `values` and gives the time.
pub(super) fn conclude(
    problem: &mut dyn Problem,
    mut step: Step,
    end: f64,
    values: &mut [f64],
) -> Result<Option<f64>, SolverError> {
    let stop = problem.visit(&mut step)?.or((step.ends.times[1] >= end).then_some(end));
    if let Some(time) = stop {
        step.at(problem, time, 0, values);
    }
    Ok(stop)
}

#[cfg(test)]
mod tests {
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
            let mut budget = StepBudget { control: &control, steps: 0, last_checked: 0.0 };
            assert_eq!(method(&mut sir, &mut values, &mut budget).unwrap(), 100.0);
            ([values[0], values[1], sir.at_thirty[0]], budget.steps)
        };
        let (library, _) = solve(&|sir, values, budget| {
            bdf::advance(sir, values, [0.0, 100.0], &tolerances, budget)
                .map(|(bdf::Stop::Done(time) | bdf::Stop::NeedsNewTolerances(time))| time)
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
