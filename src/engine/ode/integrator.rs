//! Solves smooth equations over one stretch of time, and shows each step to a visitor.
//!
//! Adaptive steps are explicit until the problem proves stiff, and implicit from there to the stretch's end.

use super::explicit::Explicit;
use super::{implicit, rk4};
use crate::engine::{Control, Method, Run};
use crate::error::Error;

pub(super) trait Equations {
    fn slope(&mut self, time: f64, values: &[f64], slope: &mut [f64]);

    /// How many of the leading values `slope` reads. The others are running integrals, which stages can leave out.
    fn inputs(&self) -> usize {
        usize::MAX
    }

    /// Lists the Jacobian as row, column and value: entries add up, and their places never change. It only steers
    /// the implicit solver's iteration, so entries that are not stiff may be left out.
    fn jacobian(&mut self, time: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64));
}

/// The two ends of an accepted step. When a visitor gets it, the equations were last evaluated at its end.
#[derive(Clone, Copy)]
pub(super) struct Ends<'a> {
    pub(super) times: [f64; 2],
    pub(super) values: [&'a [f64]; 2],
    pub(super) slopes: [&'a [f64]; 2],
}

/// The solution inside an accepted step.
pub(super) trait Interpolant {
    fn interpolate(&mut self, equations: &mut dyn Equations, time: f64, first: usize, values: &mut [f64]);
}

pub(super) struct Step<'a> {
    pub(super) ends: Ends<'a>,
    pub(super) inside: &'a mut dyn Interpolant,
}

impl Step<'_> {
    /// Fills `values` with the solution at `time`, from component `first` on.
    pub(super) fn at(&mut self, equations: &mut dyn Equations, time: f64, first: usize, values: &mut [f64]) {
        match self.ends.times.iter().position(|&end| end == time) {
            Some(end) => values.copy_from_slice(&self.ends.values[end][first..][..values.len()]),
            None => self.inside.interpolate(equations, time, first, values),
        }
    }
}

/// Equations with a visitor of their steps.
pub(super) trait Problem: Equations {
    /// Gives a time inside the step to stop there, or nothing to go on.
    fn visit(&mut self, step: &mut Step) -> Result<Option<f64>, Error>;
}

/// Why a stretch was not finished. The values are left as they were at `time`.
#[derive(Debug)]
pub(super) enum Halt {
    Error(Error),
    /// Steps shrank to nothing.
    Stuck {
        time: f64,
    },
    /// Steps are so short that the end is out of reach.
    Crawling {
        time: f64,
    },
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(super) struct Accuracy {
    pub(super) relative: f64,
    /// For each component.
    pub(super) absolute: Vec<f64>,
    pub(super) longest_step: f64,
}

/// Counts steps, to stop when asked and to give up on a solution that crawls.
pub(super) struct Pace<'a> {
    control: &'a Control,
    pub(super) steps: usize,
    last_checked: f64,
}

impl Pace<'_> {
    pub(super) const CHECK_EVERY: usize = 100_000;
    const MOST_STEPS: f64 = 3e7;

    pub(super) fn count(&mut self, time: f64, end: f64) -> Result<(), Halt> {
        self.control.proceed()?;
        self.steps += 1;
        if self.steps.is_multiple_of(Self::CHECK_EVERY) {
            let covered = (time - std::mem::replace(&mut self.last_checked, time)).abs();
            if self.steps as f64 + Self::CHECK_EVERY as f64 * (end - time) / covered > Self::MOST_STEPS {
                return Err(Halt::Crawling { time });
            }
        }
        Ok(())
    }
}

pub(super) struct Integrator<'a> {
    accuracy: Accuracy,
    fixed_step: Option<f64>,
    explicit: Explicit,
    pub(super) pace: Pace<'a>,
}

impl<'a> Integrator<'a> {
    pub(super) fn new(accuracy: Accuracy, run: &Run, control: &'a Control) -> Self {
        Self {
            explicit: Explicit::new(&accuracy),
            accuracy,
            fixed_step: run.step.filter(|_| run.method == Method::Rk4),
            pace: Pace { control, steps: 0, last_checked: 0.0 },
        }
    }

    /// Takes `values` forward from `start` to `end`, or to where the visitor stops, and gives that time.
    pub(super) fn advance(
        &mut self,
        problem: &mut dyn Problem,
        values: &mut [f64],
        start: f64,
        end: f64,
    ) -> Result<f64, Halt> {
        if !has_room(start, end) {
            return Ok(end);
        }
        if let Some(step) = self.fixed_step {
            return rk4::advance(problem, values, [start, end], step, self.pace.control);
        }
        match self.explicit.advance(problem, values, [start, end], &mut self.pace) {
            Err(Halt::Stuck { time }) => {
                implicit::advance(problem, values, [time, end], &self.accuracy, &mut self.pace)
            }
            result => result,
        }
    }
}

/// No step fits in a stretch of a few units of rounding.
pub(super) fn has_room(start: f64, end: f64) -> bool {
    end - start > 64.0 * f64::EPSILON * end.abs().max(start.abs())
}

/// Shows `step` to the visitor. Where that stops, or the stretch is over, fills `values` and gives the time.
pub(super) fn conclude(
    problem: &mut dyn Problem,
    mut step: Step,
    end: f64,
    values: &mut [f64],
) -> Result<Option<f64>, Halt> {
    let stop = problem.visit(&mut step)?.or((step.ends.times[1] >= end).then_some(end));
    if let Some(time) = stop {
        step.at(problem, time, 0, values);
    }
    Ok(stop)
}

#[cfg(test)]
mod tests {
    use super::*;

    type Solver<'a> = &'a dyn Fn(&mut Sir, &mut [f64], &mut Pace) -> Result<f64, Halt>;

    /// SIR in shares, noting the infected at time 30 from the dense output.
    struct Sir {
        at_thirty: [f64; 1],
    }

    impl Equations for Sir {
        fn slope(&mut self, _: f64, y: &[f64], slope: &mut [f64]) {
            slope[..2].copy_from_slice(&[-0.5 * y[0] * y[1], 0.5 * y[0] * y[1] - 0.2 * y[1]]);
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
        let accuracy = Accuracy { relative: 1e-9, absolute: vec![1e-14; 2], longest_step: f64::INFINITY };
        let solve = |method: Solver| {
            let (mut sir, mut values) = (Sir { at_thirty: [0.0] }, [0.999, 0.001]);
            let mut pace = Pace { control: &control, steps: 0, last_checked: 0.0 };
            assert_eq!(method(&mut sir, &mut values, &mut pace).unwrap(), 100.0);
            ([values[0], values[1], sir.at_thirty[0]], pace.steps)
        };
        let (library, _) = solve(&|sir, values, pace| implicit::advance(sir, values, [0.0, 100.0], &accuracy, pace));
        let (kernel, steps) =
            solve(&|sir, values, pace| Explicit::new(&accuracy).advance(sir, values, [0.0, 100.0], pace));
        let (fixed, _) = solve(&|sir, values, _| rk4::advance(sir, values, [0.0, 100.0], 0.07, &control));
        for k in 0..3 {
            assert!((kernel[k] / library[k] - 1.0).abs() < 1e-7, "{kernel:?} {library:?}");
            assert!((fixed[k] / library[k] - 1.0).abs() < 1e-7, "{fixed:?} {library:?}");
        }
        // A count of steps catches a slowdown without a clock.
        assert!(steps < 60, "{steps}");
    }
}
