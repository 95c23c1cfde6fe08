//! The explicit Dormand-Prince 8(5,3) method over one segment, with a test for stiffness.
//!
//! The library's explicit pair is of order 5 and takes several times the steps at our tolerance; see the benchmark.
//!
//! A step is y + h sum b_i k_i, with k_i = f(t + c_i h, y + h sum a_ij k_j). See E. Hairer, S. P. Norsett and G. Wanner
//! (1993), "Solving Ordinary Differential Equations I", second edition, Springer, section II.10.

use super::dop853_step::{Block, Dop853Step, padded};
use super::problem::{Problem, SolverError, StepBudget, Tolerances};
use super::step_control::{StepSizeController, is_worth_switching};

pub(super) struct Dop853 {
    relative: f64,
    absolute: Vec<Block>,
    /// Each chain, with the absolute tolerance that it has while it is large.
    chains: Vec<(Vec<usize>, f64)>,
    longest_step: f64,
    controller: StepSizeController<1>,
    attempt: Dop853Step,
}

impl Dop853 {
    pub(super) fn new(tolerances: &Tolerances) -> Self {
        Self {
            relative: tolerances.relative,
            absolute: padded(&tolerances.absolute, 1.0),
            chains: tolerances.chains.iter().map(|chain| (chain.clone(), tolerances.absolute[chain[0]])).collect(),
            longest_step: tolerances.longest_step,
            controller: StepSizeController::new(),
            attempt: Dop853Step::new(tolerances.absolute.len()),
        }
    }

    /// As [`Integrator::advance`](super::integrator::Integrator::advance); stiffness counts as being stuck.
    pub(super) fn advance(
        &mut self,
        problem: &mut dyn Problem,
        values: &mut [f64],
        [mut time, end]: [f64; 2],
        budget: &mut StepBudget,
    ) -> Result<f64, SolverError> {
        let Self { controller, attempt, .. } = self;
        controller.begin(0, [values, attempt.begin(problem, time, values)], end - time, self.longest_step);
        loop {
            let reached = budget
                .count(time, end)
                .and_then(|()| controller.reach(0, time, end).ok_or(SolverError::StepSizeUnderflow { time }));
            let reached = reached.inspect_err(|_| {
                controller.forget(0);
                values.copy_from_slice(attempt.start());
            })?;
            let (step, left) = (reached - time, end - reached);
            if !controller.accepts(
                0,
                step,
                attempt.take(problem, [time, reached], self.relative, &mut self.absolute, &self.chains),
                left,
            ) {
                continue;
            }
            attempt.finish(problem, [time, reached]);
            controller.note_stiffness(0, true, is_worth_switching(step, left) && step * attempt.fastest_rate() > 1.0);
            if let Some(stop) = attempt.show(problem, end, values)? {
                return Ok(stop);
            }
            time = reached;
            attempt.commit();
        }
    }
}
