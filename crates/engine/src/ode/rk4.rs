//! The classical Runge-Kutta method at a fixed step, with cubic interpolation inside a step.
//!
//! A step is y + h (k1 + 2 k2 + 2 k3 + k4) / 6. See E. Hairer, S. P. Norsett and G. Wanner (1993), "Solving Ordinary
//! Differential Equations I", second edition, Springer, section II.1.

use super::problem::{Interpolant, OdeSystem, Problem, SolverError, Step, StepEndpoints, conclude};
use crate::Control;

/// Steps end on multiples of `step`; one that would cross `end` is cut short there.
pub(super) fn advance(
    problem: &mut dyn Problem,
    values: &mut [f64],
    [mut time, end]: [f64; 2],
    step: f64,
    control: &Control,
) -> Result<f64, SolverError> {
    let [mut before, mut after] = [values.to_vec(), values.to_vec()];
    let mut derivatives: [Vec<f64>; 4] = std::array::from_fn(|_| vec![0.0; values.len()]);
    problem.rhs(time, &before, &mut derivatives[0]);
    loop {
        control.check_cancelled()?;
        let next = ((time / step + 1e-6).floor() + 1.0) * step;
        let reached = if next > end - 1e-6 * step { end } else { next };
        let length = reached - time;
        for (stage, share) in [(1, 0.5), (2, 0.5), (3, 1.0)] {
            (0..after.len()).for_each(|k| after[k] = before[k] + share * length * derivatives[stage - 1][k]);
            problem.rhs(time + share * length, &after, &mut derivatives[stage]);
        }
        for k in 0..after.len() {
            after[k] = before[k]
                + length * (derivatives[0][k] + 2.0 * (derivatives[1][k] + derivatives[2][k]) + derivatives[3][k])
                    / 6.0;
        }
        if after.iter().any(|value| !value.is_finite()) {
            values.copy_from_slice(&before);
            return Err(SolverError::StepSizeUnderflow { time });
        }
        problem.rhs(reached, &after, &mut derivatives[1]);
        let ends = StepEndpoints {
            times: [time, reached],
            values: [&before, &after],
            derivatives: [&derivatives[0], &derivatives[1]],
        };
        if let Some(stop) = conclude(problem, Step { ends, inside: &mut Cubic(ends) }, end, values)? {
            return Ok(stop);
        }
        time = reached;
        std::mem::swap(&mut before, &mut after);
        derivatives.swap(0, 1);
    }
}

struct Cubic<'a>(StepEndpoints<'a>);

impl Interpolant for Cubic<'_> {
    fn interpolate(&mut self, _: &mut dyn OdeSystem, time: f64, first: usize, values: &mut [f64]) {
        let StepEndpoints { times: [start, end], values: [before, after], derivatives } = self.0;
        let x = (time - start) / (end - start);
        for (k, value) in (first..).zip(values) {
            let (rise, [early, late]) =
                (after[k] - before[k], derivatives.map(|derivatives| (end - start) * derivatives[k]));
            *value = before[k] + x * (rise + (1.0 - x) * (early - rise + x * (2.0 * rise - early - late)));
        }
    }
}
