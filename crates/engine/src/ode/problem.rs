//! What every ODE solver works with: the equations, a step and its visitor, the tolerances, and a budget of steps.

use epicover_base::error::Error;
use epicover_base::numeric::Partition;

use crate::Control;

/// The absolute tolerance of a chain's components, as a share of the relative one times the chain's size.
pub(super) const CHAIN_SHARE: f64 = 1e-6;

/// No absolute tolerance is smaller, so that its reciprocal is finite.
pub(super) const LEAST_TOLERANCE: f64 = 1e-290;

pub(super) trait OdeSystem {
    fn rhs(&mut self, time: f64, values: &[f64], derivative: &mut [f64]);

    /// How many of the leading values `derivative` reads. The others are running integrals, which stages can leave out.
    fn inputs(&self) -> usize {
        usize::MAX
    }

    /// As `rhs`, for a stage inside a step, of which only `derivative` is read. Unless the stage `is_weighed`, the
    /// derivatives of the running integrals are not read either.
    fn stage_rhs(&mut self, time: f64, values: &[f64], derivative: &mut [f64], _is_weighed: bool) {
        self.rhs(time, values, derivative);
    }

    /// How the values are shared among threads, as a table with a column for each centre.
    fn partition(&self) -> Partition {
        Partition::whole(1)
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

/// Counts steps, to stop when asked and to give up on a solution that crawls.
pub(super) struct StepBudget<'a> {
    pub(super) control: &'a Control,
    pub(super) steps: usize,
    pub(super) limit: usize,
    pub(super) last_checked: f64,
}

impl StepBudget<'_> {
    pub(super) const CHECK_EVERY: usize = 100_000;
    const MAX_STEPS: f64 = 3e7;

    pub(super) fn count(&mut self, time: f64, end: f64) -> Result<(), SolverError> {
        self.control.check_cancelled()?;
        self.steps += 1;
        if self.steps > self.limit {
            return Err(SolverError::TooManySteps { time });
        }
        if self.steps.is_multiple_of(Self::CHECK_EVERY) {
            let covered = (time - std::mem::replace(&mut self.last_checked, time)).abs();
            if self.steps as f64 + Self::CHECK_EVERY as f64 * (end - time) / covered > Self::MAX_STEPS {
                return Err(SolverError::TooManySteps { time });
            }
        }
        Ok(())
    }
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
