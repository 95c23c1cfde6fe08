//! The classical Runge-Kutta method at a fixed step, with cubic interpolation inside a step.

use super::integrator::{Ends, Equations, Halt, Interpolant, Problem, Step, conclude};
use crate::engine::Control;

/// Steps end on multiples of `step`; one that would cross `end` is cut short there.
pub(super) fn advance(
    problem: &mut dyn Problem,
    values: &mut [f64],
    [mut time, end]: [f64; 2],
    step: f64,
    control: &Control,
) -> Result<f64, Halt> {
    let [mut before, mut after] = [values.to_vec(), values.to_vec()];
    let mut slopes: [Vec<f64>; 4] = std::array::from_fn(|_| vec![0.0; values.len()]);
    problem.slope(time, &before, &mut slopes[0]);
    loop {
        control.proceed()?;
        let next = ((time / step + 1e-6).floor() + 1.0) * step;
        let reached = if next > end - 1e-6 * step { end } else { next };
        let length = reached - time;
        for (stage, share) in [(1, 0.5), (2, 0.5), (3, 1.0)] {
            (0..after.len()).for_each(|k| after[k] = before[k] + share * length * slopes[stage - 1][k]);
            problem.slope(time + share * length, &after, &mut slopes[stage]);
        }
        for k in 0..after.len() {
            after[k] = before[k] + length * (slopes[0][k] + 2.0 * (slopes[1][k] + slopes[2][k]) + slopes[3][k]) / 6.0;
        }
        if after.iter().any(|value| !value.is_finite()) {
            values.copy_from_slice(&before);
            return Err(Halt::Stuck { time });
        }
        problem.slope(reached, &after, &mut slopes[1]);
        let ends = Ends { times: [time, reached], values: [&before, &after], slopes: [&slopes[0], &slopes[1]] };
        if let Some(stop) = conclude(problem, Step { ends, inside: &mut Cubic(ends) }, end, values)? {
            return Ok(stop);
        }
        time = reached;
        std::mem::swap(&mut before, &mut after);
        slopes.swap(0, 1);
    }
}

struct Cubic<'a>(Ends<'a>);

impl Interpolant for Cubic<'_> {
    fn interpolate(&mut self, _: &mut dyn Equations, time: f64, first: usize, values: &mut [f64]) {
        let Ends { times: [start, end], values: [before, after], slopes } = self.0;
        let x = (time - start) / (end - start);
        for (k, value) in (first..).zip(values) {
            let (rise, [early, late]) = (after[k] - before[k], slopes.map(|slopes| (end - start) * slopes[k]));
            *value = before[k] + x * (rise + (1.0 - x) * (early - rise + x * (2.0 * rise - early - late)));
        }
    }
}
