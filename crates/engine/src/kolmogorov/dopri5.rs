//! A leg where rates change smoothly with time: a few equal steps of the Dormand-Prince 5(4) pair.
//!
//! The step is mostly held down by stability and not by accuracy, so a pair of higher order would only cost memory.
//!
//! See J. R. Dormand and P. J. Prince (1980), "A family of embedded Runge-Kutta formulae", Journal of Computational and
//! Applied Mathematics 6, 19-26.

use epicover_base::error::Result;
use epicover_base::numeric::vectorized;

use super::expectations::Expectations;
use super::solver::MasterEquationSolver;
use super::state_space::ProbabilityVector;
use super::tile::Tile;
use crate::PiecewisePolynomial;
use crate::dopri5_tableau::{ERRORS, ROWS, STAGES, TIMES};

/// The probability that one step may misplace, by the estimate of order four.
const STEP_TOLERANCE: f64 = 1e-10;

/// The step x the fastest rate, up to which the pair is stable for every chain.
const STABLE: f64 = 1.5;

/// A step is no longer than this share of the run, lest it pass over a burst in a rate that is 0 around it.
const LONGEST_SHARE: f64 = 0.002;

#[derive(Default)]
pub(super) struct Dopri5 {
    /// As accuracy asks, once a step has been tried.
    step: Option<f64>,
    start: ProbabilityVector,
    stage: ProbabilityVector,
    derivatives: [ProbabilityVector; STAGES],
}

impl Dopri5 {
    /// Moves toward `target`, or only shortens the step if that proves too long.
    pub(super) fn leg(&mut self, solver: &mut MasterEquationSolver, target: f64) -> Result<()> {
        solver.space.set_time(solver.time, solver.segment_time);
        let discount = solver.expected.as_ref().map_or(0.0, |expected| expected.spec.discount.abs());
        let limits = [STABLE / solver.activity().1, 0.02 / discount, LONGEST_SHARE * solver.space.chain.horizon];
        let longest = limits.into_iter().chain(self.step).fold(f64::INFINITY, f64::min);
        // The steps of a leg make one piece of the track.
        let mut steps = PiecewisePolynomial::POINTS - 1;
        let (begin, end) = (solver.time, solver.end_of_leg(longest * steps as f64, target));
        if solver.expected.is_none() {
            steps = (((end - begin) / longest).ceil() as usize).clamp(1, steps);
        }
        let step = (end - begin) / steps as f64;
        solver.space.fit(&mut self.start);
        solver.space.listed().for_each(|tile| self.start[tile] = solver.probabilities[tile]);
        let mut points = vec![self.take_stage(solver, 0, begin, step)?];
        let (mut plain, mut discounted, mut error) = (Expectations::zero(solver.space.chain), Vec::new(), 0.0_f64);
        while discounted.len() < steps && error <= STEP_TOLERANCE {
            let time = begin + discounted.len() as f64 * step;
            let mut moments = points[discounted.len()].clone();
            let mut gain = Expectations::zero(solver.space.chain);
            for (stage, weight) in ROWS[STAGES - 1].iter().enumerate() {
                plain.add(weight * step, &moments);
                solver.expected.iter().for_each(|expected| {
                    gain.add(weight * step * expected.value_at(time + TIMES[stage] * step), &moments)
                });
                moments = self.take_stage(solver, stage + 1, (time + TIMES[stage + 1] * step).min(end), step)?;
            }
            points.push(moments);
            discounted.push(gain);
            error = error.max(self.error(solver, step));
            std::mem::swap(&mut self.start, &mut self.stage);
            self.derivatives.swap(0, STAGES - 1);
        }
        let factor = (0.85 * (STEP_TOLERANCE / error).powf(0.2)).clamp(0.1, 4.0);
        // A step that was cut short to meet the target says nothing against a longer one.
        self.step = Some(if factor > 1.0 { longest.max(step * factor) } else { step * factor });
        let is_accepted = error <= STEP_TOLERANCE;
        if is_accepted {
            std::mem::swap(&mut solver.probabilities, &mut self.start);
            solver.elapsed.add(1.0, &plain);
            solver.expected.iter_mut().for_each(|expected| expected.add_steps(begin, end, &points, &discounted));
            solver.time = end;
        }
        self.fields().for_each(|field| solver.space.clear(field));
        solver.space.prune(&mut solver.probabilities);
        // A stage costs about as much as five sweeps at constant rates.
        solver.count_work(5 * STAGES * steps, end - begin)
    }

    fn fields(&mut self) -> impl Iterator<Item = &mut ProbabilityVector> {
        [&mut self.start, &mut self.stage].into_iter().chain(&mut self.derivatives)
    }

    /// Sets the probabilities at one stage and their derivative, and gives their moments.
    fn take_stage(
        &mut self,
        solver: &mut MasterEquationSolver,
        stage: usize,
        time: f64,
        step: f64,
    ) -> Result<Expectations> {
        solver.control.check_cancelled()?;
        let space = &mut solver.space;
        self.fields().for_each(|field| space.fit(field));
        vectorized(
            #[inline(always)]
            || {
                for tiles in [&space.open, &space.boundary] {
                    for &tile in tiles {
                        self.stage[tile as usize] = self.start[tile as usize] + self.combined(ROWS[stage], tile) * step;
                        self.derivatives[stage][tile as usize] = Tile::ZERO;
                    }
                }
            },
        );
        space.expand(&self.stage, 1.0)?;
        self.fields().for_each(|field| space.fit(field));
        space.set_time(time, solver.segment_time);
        space.check_rates(&self.start, time)?;
        let (probabilities, derivative) = (&self.stage[..], &mut self.derivatives[stage][..]);
        vectorized(
            #[inline(always)]
            || {
                let links = space.all_links();
                for &tile in &space.open {
                    links.spread(tile, probabilities[tile as usize], Tile::ZERO, derivative);
                }
            },
        );
        Ok(Expectations::of(space, probabilities))
    }

    #[inline(always)]
    fn combined(&self, weights: &[f64], tile: u32) -> Tile {
        let mut sum = Tile::ZERO;
        for (weight, derivative) in weights.iter().zip(&self.derivatives) {
            sum += derivative[tile as usize] * *weight;
        }
        sum
    }

    fn error(&self, solver: &MasterEquationSolver, step: f64) -> f64 {
        let errors = solver.space.listed().map(|tile| self.combined(&ERRORS, tile as u32).abs());
        let error = step * errors.fold(Tile::ZERO, |sum, error| sum + error).sum();
        if error.is_nan() { f64::INFINITY } else { error }
    }
}
