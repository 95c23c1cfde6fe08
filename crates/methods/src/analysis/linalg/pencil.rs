//! The Perron root of a large pencil: the greatest r with `gain x = r weight x`, where `r weight - gain` has no
//! positive entry off its diagonal.
//!
//! Weakly linked centres crowd the top of the spectrum, where plain powers would take millions of steps. So Arnoldi's
//! method runs on `(shift weight - gain)^-1 weight`, with a shift that closes in on the root from above. A shift is
//! above the root exactly when that inverse takes a positive vector to a positive one, which is tested at each move.

use epicover_base::error::{Error, Result};
use epicover_engine::Control;

use super::arnoldi::arnoldi;
use super::gmres::Solver;
use super::sparse::CsrMatrix;
use super::vector::{axpy, normalise};

/// The error allowed in the root, as a share of its scale.
const TOLERANCE: f64 = 1e-11;

pub struct Pencil<'a> {
    pub gain: &'a CsrMatrix,
    pub weight: &'a CsrMatrix,
    /// The size of a typical eigenvalue.
    pub scale: f64,
}

impl Pencil<'_> {
    /// The root and its right eigenvector, given a `bound` that the root does not pass.
    pub fn find_root(&self, bound: f64, control: &Control) -> Result<(f64, Vec<f64>)> {
        let mut shift = bound + 1e-6 * self.scale;
        let mut solver = self.solver_at(shift);
        let mut vector = vec![1.0; self.gain.size()];
        // Rough rounds bring the shift near; only the last needs accurate solves.
        let mut goal = 1e-4 * self.scale;
        let mut gap = self.scale;
        for _ in 0..60 {
            control.check_cancelled()?;
            let tolerance = (goal / gap).min(1e-3);
            let operator = |vector: &[f64], error: f64| {
                solver.solve(&self.weight.times(vector), (0.1 * tolerance / error).min(1e-3))
            };
            let ritz = arnoldi(operator, vector, 12, tolerance, |[real, imaginary]| real.hypot(imaginary))?;
            gap = 1.0 / ritz.value[0].hypot(ritz.value[1]);
            let (find_root, error) = (shift - gap.copysign(ritz.value[0]), ritz.error.max(tolerance) * gap);
            vector = ritz.vector;
            let length = normalise(&mut vector).copysign(vector.iter().sum());
            vector.iter_mut().for_each(|value| *value *= length.signum());
            if error <= 2.0 * TOLERANCE * self.scale && ritz.value[1] == 0.0 {
                return Ok((find_root, vector));
            }
            goal = TOLERANCE * self.scale;
            let mut margin = (3.0 * error).max(1e-7 * self.scale).min(0.25 * gap);
            while margin < 0.5 * gap && gap > 1e-5 * self.scale {
                let closer = self.solver_at(find_root + margin);
                if let Some(positive) = self.positive_solution(&closer) {
                    // This holds the true eigenvector, even if the rounds so far were drawn to a neighbour.
                    axpy(&mut vector, 0.1, &positive);
                    (solver, shift, gap) = (closer, find_root + margin, margin);
                    break;
                }
                margin *= 6.0;
            }
        }
        Err(Error::computation("the search for the leading eigenvalue did not converge"))
    }

    fn solver_at(&self, shift: f64) -> Solver {
        Solver::new(self.weight.scale_sub(shift, self.gain))
    }

    fn positive_solution(&self, solver: &Solver) -> Option<Vec<f64>> {
        let size = self.gain.size();
        // No entry of the residual reaches 1, so the right side that is really solved for is positive too.
        let mut solution = solver.solve(&vec![1.0; size], 0.2 / (size as f64).sqrt()).ok()?;
        normalise(&mut solution);
        solution.iter().all(|value| *value > 0.0).then_some(solution)
    }
}
