//! The likelihood with the path integrated out by Laplace's approximation, as a cost to search.

use epicover_base::error::Result;
use faer::Mat;
use rayon::prelude::*;

use super::dynamics::Dynamics;
use super::problem::WalkProblem;
use super::smoother::Smoothed;
use crate::fit::cost::{Cost, Evaluated, eigenpairs};
use crate::fit::plan::{Draw, FitMethod};
use crate::fit::space::ParameterSpace;
use crate::fit::transform::ParamTransform;

pub(super) struct Laplace<'a> {
    pub(super) problem: &'a WalkProblem<'a>,
    pub(super) space: &'a ParameterSpace<'a>,
    /// Every search for a path begins from this one, so that the cost depends on the place alone.
    pub(super) anchor: Smoothed,
}

impl Laplace<'_> {
    fn is_bayesian(&self) -> bool {
        self.space.plan.method == FitMethod::Bayes
    }

    /// The spacing of differences, and the tolerance of a path's cost. Under `bayes` the peak only centres a proposal.
    fn accuracy(&self) -> (f64, f64) {
        if self.is_bayesian() { (0.15, 3e-3) } else { (0.01, 1e-9) }
    }

    pub(super) fn with_dynamics<T>(&self, draw: &Draw, work: impl FnOnce(&mut Dynamics) -> Result<T>) -> Result<T> {
        self.space.simulator.control.check_cancelled()?;
        let instance = self.problem.steered.instance(&draw.values)?;
        work(&mut Dynamics::new(self.problem, &instance, draw)?)
    }

    /// Makes the most probable path at `place` the anchor.
    pub(super) fn anchor_at(&mut self, place: &[f64]) -> Result<()> {
        let (draw, tolerance) = (self.space.draw(place, &[])?, self.accuracy().1);
        let found = self.with_dynamics(&draw, |dynamics| {
            let afresh = dynamics.smooth_afresh(tolerance);
            let continued = dynamics.smooth(&self.anchor, tolerance).ok();
            let is_better = |path: &Smoothed| !afresh.as_ref().is_ok_and(|of| of.log_likelihood > path.log_likelihood);
            continued.filter(is_better).map_or(afresh, Ok)
        });
        found.map(|found| self.anchor = found)
    }

    fn solve(&self, place: &[f64], start: &Smoothed) -> Result<(f64, Smoothed)> {
        let draw = self.space.draw(place, &[])?;
        let smoothed = self.with_dynamics(&draw, |dynamics| dynamics.smooth(start, self.accuracy().1))?;
        let log_prior = if self.is_bayesian() { self.space.log_prior(place) } else { 0.0 };
        Ok((-smoothed.log_likelihood - log_prior, smoothed))
    }
}

impl Cost for Laplace<'_> {
    fn axes(&self) -> &[ParamTransform] {
        &self.space.axes
    }

    fn cost(&self, place: &[f64]) -> Result<f64> {
        Ok(self.solve(place, &self.anchor)?.0)
    }

    /// The derivatives are those of the quadratic through a stencil that lies inside the bounds.
    fn point(&self, place: Vec<f64>) -> Result<Evaluated> {
        let (cost, smoothed) = self.solve(&place, &self.anchor)?;
        let (axes, size) = (self.axes(), place.len());
        let spacing = |axis: &ParamTransform| self.accuracy().0.min(0.1 * (axis.ends[1] - axis.ends[0]));
        let h: Vec<f64> = axes.iter().map(spacing).collect();
        let inside = |i: usize| place[i].clamp(axes[i].ends[0] + 1.01 * h[i], axes[i].ends[1] - 1.01 * h[i]);
        let centre: Vec<f64> = (0..size).map(inside).collect();
        let mut moves = vec![Vec::new()];
        moves.extend((0..size).flat_map(|i| [vec![(i, 1.0)], vec![(i, -1.0)]]));
        moves.extend((0..size).flat_map(|i| (0..i).map(move |j| vec![(i, 1.0), (j, 1.0)])));
        let cost_after = |moves: &Vec<(usize, f64)>| {
            let mut place = centre.clone();
            moves.iter().for_each(|&(i, sign)| place[i] += sign * h[i]);
            Ok(self.solve(&place, &smoothed)?.0)
        };
        let costs: Vec<Result<f64>> = moves.par_iter().map(cost_after).collect();
        let costs: Vec<f64> = costs.into_iter().collect::<Result<_>>()?;
        let (up, down) = (|i: usize| costs[1 + 2 * i], |i: usize| costs[2 + 2 * i]);
        let hessian = Mat::from_fn(size, size, |row, column| {
            let (i, j) = (row.max(column), row.min(column));
            let difference = match i == j {
                true => up(i) + down(i) - 2.0 * costs[0],
                false => costs[1 + 2 * size + i * (i - 1) / 2 + j] - up(i) - up(j) + costs[0],
            };
            difference / (h[i] * h[j])
        });
        let slope = |i: usize| {
            (up(i) - down(i)) / (2.0 * h[i]) + (0..size).map(|j| hessian[(i, j)] * (place[j] - centre[j])).sum::<f64>()
        };
        let directions = eigenpairs(&hessian, &Vec::from_iter(0..size));
        let information = Mat::from_fn(size, size, |i, j| {
            directions.iter().map(|(curvature, along)| curvature * along[i] * along[j]).sum()
        });
        Ok(Evaluated { gradient: (0..size).map(slope).collect(), place, cost, information })
    }

    fn resolution(&self) -> f64 {
        1e-4
    }
}
