//! Lowers the cost from one start: Fisher scoring inside a trust region and the bounds.
//!
//! Where the model fits badly, the information is not the true curvature and scoring only creeps up on the optimum.
//! So once gains are small, the curvature is learnt from the gradients instead, by the BFGS update.
//!
//! Fletcher, R. and Xu, C. (1987). Hybrid methods for nonlinear least squares. IMA Journal of Numerical Analysis 7,
//! 371-389.

use epicover_engine::dot;
use faer::Mat;

use super::cost::{Cost, Evaluated, eigenpairs};

pub(super) const MAX_STEPS: usize = 400;

/// A gain that moves no estimate by more than a twentieth of its standard error. The solver's error can hide one.
pub(super) const SLIGHT: f64 = 1e-3;

const LONGEST_STEP: f64 = 3.0;

#[derive(Debug, Clone)]
pub(super) struct OptimResult {
    pub(super) point: Evaluated,
    pub(super) has_converged: bool,
}

/// The unknown `held` stays where it is. A gain in log-likelihood below `negligible` is not worth another step.
pub(super) fn minimise(objective: &dyn Cost, point: Evaluated, held: Option<usize>, negligible: f64) -> OptimResult {
    take_steps(objective, point, held, negligible, MAX_STEPS)
}

/// As [`minimise`], with at most `steps` steps.
pub(super) fn take_steps(
    objective: &dyn Cost,
    mut point: Evaluated,
    held: Option<usize>,
    negligible: f64,
    steps: usize,
) -> OptimResult {
    let negligible = negligible.max(objective.resolution());
    let (mut curvature, mut radius) = (point.information.clone(), 1.0);
    for _ in 0..steps {
        let mut free = movable(objective, &point.place, held, |unknown| -point.gradient[unknown]);
        let mut directions = eigenpairs(&curvature, &free);
        let promised = gain_in_reach(&directions, &point.gradient);
        // With no step left that gains, this is an optimum to the solver's accuracy, or one on a corner of the cost.
        if promised < negligible || radius < 1e-10 || (promised < SLIGHT && radius < 1e-7) {
            return OptimResult { point, has_converged: true };
        }
        let mut step = step_within(&directions, &point.gradient, radius);
        loop {
            let (count, unblocked) = (free.len(), movable(objective, &point.place, held, |unknown| step[unknown]));
            free.retain(|unknown| unblocked.contains(unknown));
            if free.len() == count {
                break;
            }
            directions = eigenpairs(&curvature, &free);
            step = step_within(&directions, &point.gradient, radius);
        }
        let length = dot(&step, &step).sqrt();
        let moves = objective.axes().iter().zip(&point.place).zip(&step);
        let place: Vec<f64> = moves.map(|((axis, place), step)| axis.clamp(place + step)).collect();
        let step = difference(&place, &point.place);
        let predicted = -dot(&point.gradient, &step) - 0.5 * dot(&step, &times(&curvature, &step));
        let Some(next) = objective.point(place).ok().filter(|next| next.cost < point.cost) else {
            radius = 0.25 * length;
            continue;
        };
        let gain = point.cost - next.cost;
        radius = match gain / predicted {
            share if share > 0.75 => radius.max(2.0 * length).min(LONGEST_STEP),
            share if share > 0.25 => radius,
            _ => 0.5 * length,
        };
        let learnt = (gain < 0.5).then(|| bfgs_update(&curvature, &step, &difference(&next.gradient, &point.gradient)));
        curvature = learnt.flatten().unwrap_or_else(|| next.information.clone());
        point = next;
    }
    let free = movable(objective, &point.place, held, |unknown| -point.gradient[unknown]);
    let has_converged = gain_in_reach(&eigenpairs(&point.information, &free), &point.gradient) < SLIGHT;
    OptimResult { point, has_converged }
}

/// The unknowns that are not held, and that `push` does not press against a bound.
fn movable(objective: &dyn Cost, place: &[f64], held: Option<usize>, push: impl Fn(usize) -> f64) -> Vec<usize> {
    let is_free = |&unknown: &usize| match objective.axes()[unknown].end_at(place[unknown]) {
        Some(0) => push(unknown) > 0.0,
        Some(_) => push(unknown) < 0.0,
        None => true,
    };
    (0..place.len()).filter(|&unknown| Some(unknown) != held).filter(is_free).collect()
}

/// About what the best step of a fair length would gain, if the cost were quadratic.
fn gain_in_reach(directions: &[(f64, Vec<f64>)], gradient: &[f64]) -> f64 {
    let gain = |(bend, along): &(f64, Vec<f64>)| {
        let derivative = dot(along, gradient).abs();
        (0.5 * derivative * derivative / bend).min(derivative * LONGEST_STEP)
    };
    directions.iter().map(gain).sum()
}

/// Newton's step, damped as Levenberg and Marquardt did until it is no longer than about `radius`.
pub(super) fn step_within(directions: &[(f64, Vec<f64>)], gradient: &[f64], radius: f64) -> Vec<f64> {
    let parts: Vec<(f64, f64)> = directions.iter().map(|(bend, along)| (dot(along, gradient), *bend)).collect();
    let mut damping = 0.0;
    // Newton's method on 1 / length, which is nearly straight in the damping.
    for _ in 0..50 {
        let sum = |power: i32| {
            parts.iter().map(|(derivative, bend)| derivative * derivative / (bend + damping).powi(power)).sum()
        };
        let (square, cube): (f64, f64) = (sum(2), sum(3));
        if square.sqrt() <= 1.05 * radius {
            break;
        }
        damping += (square.sqrt() / radius - 1.0) * square / cube;
    }
    let mut step = vec![0.0; gradient.len()];
    for ((_, along), (derivative, bend)) in directions.iter().zip(parts) {
        step.iter_mut().zip(along).for_each(|(step, along)| *step -= along * derivative / (bend + damping));
    }
    step
}

/// The BFGS update, where `step` has changed the gradient by `change`; none where the cost did not curve upward.
fn bfgs_update(curvature: &Mat<f64>, step: &[f64], change: &[f64]) -> Option<Mat<f64>> {
    let foreseen = times(curvature, step);
    let (seen, assumed) = (dot(change, step), dot(&foreseen, step));
    let entry = |row: usize, column: usize| {
        curvature[(row, column)] + change[row] * change[column] / seen - foreseen[row] * foreseen[column] / assumed
    };
    (assumed > 0.0 && seen > 1e-3 * assumed).then(|| Mat::from_fn(step.len(), step.len(), entry))
}

fn times(matrix: &Mat<f64>, vector: &[f64]) -> Vec<f64> {
    (0..vector.len()).map(|column| dot(matrix.col_as_slice(column), vector)).collect()
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}
