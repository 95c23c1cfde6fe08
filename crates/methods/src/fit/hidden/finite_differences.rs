//! The exact likelihood as a cost for the trust region, with its gradient and curvature by finite differences.

use epicover_base::error::{Error, Result};
use faer::{Mat, Side};
use rayon::prelude::*;

use super::likelihood::{Effort, HiddenLikelihood};
use crate::fit::cost::{Cost, Evaluated};
use crate::fit::transform::ParamTransform;

/// In places. The forward equations are solved to about 1e-10, which then leaves the curvature good to 1e-3.
const STEP: f64 = 5e-4;

pub(super) struct ExactCost<'a> {
    pub(super) likelihood: &'a HiddenLikelihood<'a>,
    pub(super) depth: f64,
}

impl Cost for ExactCost<'_> {
    fn axes(&self) -> &[ParamTransform] {
        &self.likelihood.space.axes
    }

    fn cost(&self, place: &[f64]) -> Result<f64> {
        self.likelihood.cost(place, Effort::Depth(self.depth), 0)
    }

    fn point(&self, place: Vec<f64>) -> Result<Evaluated> {
        let size = place.len();
        // Two steps along each axis: one each way, or beside a bound both away from it.
        let steps = self.axes().iter().zip(&place).map(|(axis, &x)| match x {
            _ if x - STEP < axis.ends[0] => [STEP, 2.0 * STEP],
            _ if x + STEP > axis.ends[1] => [-STEP, -2.0 * STEP],
            _ => [STEP, -STEP],
        });
        let steps: Vec<[f64; 2]> = steps.collect();
        let mut moves: Vec<Vec<(usize, f64)>> = vec![Vec::new()];
        moves.extend((0..size).flat_map(|axis| steps[axis].map(|step| vec![(axis, step)])));
        moves.extend(
            (0..size).flat_map(|i| (0..i).map(move |j| [i, j])).map(|pair| pair.map(|k| (k, steps[k][0])).to_vec()),
        );
        let cost_after = |moves: &Vec<(usize, f64)>| {
            let mut moved = place.clone();
            moves.iter().for_each(|&(axis, step)| moved[axis] += step);
            self.cost(&moved)
        };
        let costs: Vec<f64> = moves.par_iter().map(cost_after).collect::<Result<_>>()?;
        let failure = || {
            let error = Error::computation("the likelihood of the observations is 0");
            error.help("check their values, and narrow the bounds").at("fit.estimate")
        };
        if !costs.iter().all(|cost| cost.is_finite()) {
            return Err(failure());
        }
        let rise = |index: usize| costs[index] - costs[0];
        let secant = |axis: usize, which: usize| rise(1 + 2 * axis + which) / steps[axis][which];
        let bend = |axis: usize| 2.0 * (secant(axis, 0) - secant(axis, 1)) / (steps[axis][0] - steps[axis][1]);
        let hessian = Mat::from_fn(size, size, |row, column| match (row.max(column), row.min(column)) {
            (i, j) if i == j => bend(i),
            (i, j) => {
                let both = rise(1 + 2 * size + i * (i - 1) / 2 + j);
                (both - rise(1 + 2 * i) - rise(1 + 2 * j)) / (steps[i][0] * steps[j][0])
            }
        });
        // Far from the optimum the cost may curve downward, where a step must still be short.
        let eigen = hessian.self_adjoint_eigen(Side::Lower).map_err(|_| failure())?;
        let entry =
            |i: usize, j: usize| (0..size).map(|k| eigen.U()[(i, k)] * eigen.S()[k].abs() * eigen.U()[(j, k)]).sum();
        let gradient = (0..size).map(|axis| secant(axis, 0) - 0.5 * bend(axis) * steps[axis][0]).collect();
        Ok(Evaluated { place, cost: costs[0], gradient, information: Mat::from_fn(size, size, entry) })
    }

    fn resolution(&self) -> f64 {
        1e-8
    }
}
