//! The most probable path of the walks given the observations, and a Gaussian approximation about it.
//!
//! With standard normal steps e, the cost of a path is |e|^2 / 2 - log p(y | e). A forward pass solves the model and
//! linearises each stage in the logarithms z of its state. A backward pass then carries the cost of the future,
//! p'z + z'Pz / 2, through each stage with Jacobian A, and through each step of a walk j with deviation s:
//!
//! ```text
//! stage:  P <- A'PA + sum of H J J',  p <- A'p + sum of g J      (g, H: derivatives of the cost of a row with gradient J)
//! step:   h = 1 + s^2 P_jj,  P <- P - s^2 P_j P_j' / h,  p <- p - s P_j (e + s p_j) / h
//! ```
//!
//! This is the Gauss-Newton method, or the iterated extended Kalman smoother. Given the state, the next step is about
//! normal with mean -s (p_j + P_j z) / h and variance 1 / h. Paths drawn by that rule solve the model exactly and are
//! steered back to the data, and the product of the h is the determinant in Laplace's approximation.
//!
//! Bell, B. M. (1994). The iterated Kalman smoother as a Gauss-Newton method. SIAM Journal on Optimization 4, 626-636.
//!
//! Durbin, J. and Koopman, S. J. (1997). Monte Carlo maximum likelihood estimation for non-Gaussian state space models.
//! Biometrika 84, 669-684.

use epicover_base::error::{Error, Result};
use epicover_engine::dot;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::dynamics::Dynamics;
use super::solver::LANES;

/// The relative change by which each coordinate is moved to take differences.
const DIFFERENCE: f64 = 1e-5;

const MAX_ITERATIONS: usize = 60;
const SHORTEST_STEP: f64 = 1e-4;

/// What the observations to come say about one step of one walk.
#[derive(Clone, Default)]
struct Guide {
    /// The coordinates just after the step, on the path about which this was taken.
    centre: Vec<f64>,
    /// The step on that path, and the change to it that Gauss and Newton propose.
    noise: f64,
    change: f64,
    /// The walk's entry of p, and its row of P.
    gradient: f64,
    curvature: Vec<f64>,
}

/// A rule for every step, which is also a good start at other values of the parameters.
#[derive(Clone, Default)]
pub(super) struct Smoothed {
    guides: Vec<Guide>,
    /// By Laplace's approximation.
    pub(super) log_likelihood: f64,
}

/// One path, with the derivatives of each stage by its coordinates.
struct Linearised {
    cost: f64,
    guides: Vec<Guide>,
    /// By stage, then by coordinate: the derivatives of the next stage's coordinates, and then of the rows' means.
    jacobians: Vec<Vec<f64>>,
    /// By stage, then by row: the gradient and curvature of its cost.
    scores: Vec<Vec<[f64; 2]>>,
}

/// A path drawn from the Gaussian approximation.
#[derive(Clone)]
pub(super) struct SampledPath {
    /// The logarithm of its importance weight, whose mean is the likelihood.
    pub(super) log_weight: f64,
    pub(super) steps: Vec<f64>,
    /// Of every row.
    pub(super) means: Vec<f64>,
}

impl Dynamics<'_> {
    /// From no knowledge of the path. The observations are taken in a few at a time, so that each path begins near them.
    pub(super) fn smooth_afresh(&mut self, tolerance: f64) -> Result<Smoothed> {
        let (all, mut stages, mut smoothed) = (self.problem.schedule.stages.len(), 2, Smoothed::default());
        while stages < all {
            smoothed = self.smooth_stages(&smoothed, stages, 0.5)?;
            stages += 1 + stages / 16;
        }
        self.smooth(&smoothed, tolerance)
    }

    /// From `start`, until a step would lower the cost by less than `tolerance`.
    pub(super) fn smooth(&mut self, start: &Smoothed, tolerance: f64) -> Result<Smoothed> {
        self.smooth_stages(start, self.problem.schedule.stages.len(), tolerance)
    }

    fn smooth_stages(&mut self, start: &Smoothed, stages: usize, tolerance: f64) -> Result<Smoothed> {
        let mut path = self.forward(&start.guides, 1.0, stages).or_else(|_| self.forward(&[], 1.0, stages))?;
        let (mut length, mut iterations): (f64, _) = (1.0, 0);
        loop {
            let (gain, log_determinant) = self.backward(&mut path);
            let mut better = None;
            while better.is_none() && gain > tolerance && length > SHORTEST_STEP && iterations < MAX_ITERATIONS {
                let promised = gain * length * (2.0 - length);
                better = self.forward(&path.guides, length, stages).ok().filter(|next| next.cost < path.cost);
                let is_good = better.as_ref().is_some_and(|next| path.cost - next.cost > 0.25 * promised);
                length = if is_good { (2.0 * length).min(1.0) } else { 0.4 * length };
                iterations += 1;
            }
            let Some(better) = better else {
                let log_likelihood = gain.min(tolerance) - path.cost - 0.5 * log_determinant;
                return finite(log_likelihood).map(|_| Smoothed { guides: path.guides, log_likelihood });
            };
            path = better;
        }
    }

    fn offset_of(&self, coordinate: usize) -> f64 {
        if coordinate < self.laws.len() { 0.0 } else { self.offset }
    }

    fn logarithms(&self, stage: usize, path: &[f64], z: &mut Vec<f64>) {
        let entries = self.problem.coordinates[stage].iter().enumerate();
        z.clear();
        z.extend(entries.map(|(coordinate, &entry)| (path[entry].max(0.0) + self.offset_of(coordinate)).ln()));
    }

    /// Makes `walk` take the step that `choose` picks, given the mean and the precision that `guide` has for it.
    fn step(
        &self,
        (walk, guide): (usize, Option<&Guide>),
        path: &mut [f64],
        z: &mut [f64],
        choose: impl FnOnce(f64, f64) -> f64,
    ) -> f64 {
        let (law, s) = (&self.laws[walk], self.laws[walk].step_sd[0]);
        z[walk] = law.drift[0] + law.persistence[0] * z[walk];
        let (gradient, precision) = guide.map_or((0.0, 1.0), |guide| {
            let terms = guide.curvature.iter().zip(&guide.centre).zip(&*z);
            let pull: f64 = terms.map(|((curvature, centre), z)| curvature * (z - centre)).sum();
            (guide.gradient + pull, 1.0 + s * s * guide.curvature[walk].max(0.0))
        });
        let noise = choose(-s * gradient / precision, precision);
        z[walk] += s * noise;
        law.step(path, noise);
        noise
    }

    /// Follows `guides` over the first `stages`, with `length` times the changes that they propose.
    fn forward(&mut self, guides: &[Guide], length: f64, stages: usize) -> Result<Linearised> {
        let problem = self.problem;
        let mut result = Linearised { cost: 0.0, guides: Vec::new(), jacobians: Vec::new(), scores: Vec::new() };
        let (mut paths, mut z, mut means) = (vec![self.initial.clone()], Vec::new(), Vec::new());
        for (number, stage) in problem.schedule.stages[..stages].iter().enumerate() {
            self.logarithms(number, &paths[0], &mut z);
            for &walk in &stage.walks {
                let guide = guides.get(result.guides.len());
                let held_back = guide.map_or(0.0, |guide| (1.0 - length) * guide.change);
                let noise = self.step((walk, guide), &mut paths[0], &mut z, |mean, _| mean - held_back);
                result.cost += 0.5 * noise * noise;
                result.guides.push(Guide { centre: z.clone(), noise, ..Guide::default() });
            }
            let entries = if number == 0 { &[][..] } else { &problem.coordinates[number] };
            paths.resize(1 + entries.len(), Vec::new());
            let (centre, others) = paths.split_at_mut(1);
            for (coordinate, (path, &entry)) in others.iter_mut().zip(entries).enumerate() {
                path.clone_from(&centre[0]);
                let moved = self.laws.get(coordinate).map_or(entry..entry + 1, |law| law.entries.clone());
                path[moved].iter_mut().for_each(|x| *x += DIFFERENCE * (x.max(0.0) + self.offset_of(coordinate)));
            }
            self.run(stage, &mut paths, &mut means)?;
            let next = if number + 1 < stages { &problem.coordinates[number + 1][..] } else { &[] };
            let mut jacobian = Vec::with_capacity(entries.len() * (next.len() + stage.rows.len()));
            for (lane, path) in paths.iter().enumerate().skip(1) {
                jacobian.extend(next.iter().enumerate().map(|(coordinate, &entry)| {
                    let centre = paths[0][entry];
                    (path[entry] - centre) / (DIFFERENCE * (centre.max(0.0) + self.offset_of(coordinate)))
                }));
                jacobian.extend(means.chunks(paths.len()).map(|means| (means[lane] - means[0]) / DIFFERENCE));
            }
            let rows = stage.rows.iter().map(|&row| &self.rows[row]).zip(means.iter().step_by(paths.len()));
            result.cost -= rows.clone().map(|(row, &mean)| row.log_density(mean)).sum::<f64>();
            result.scores.push(rows.map(|(row, &mean)| row.derivatives(mean)).collect());
            result.jacobians.push(jacobian);
            finite(result.cost)?;
        }
        Ok(result)
    }

    /// Completes the guides of `path`. Gives the fall in cost that they promise, and the sum of log h.
    fn backward(&self, path: &mut Linearised) -> (f64, f64) {
        let (mut gradient, mut hessian, mut product) = (Vec::new(), Vec::<f64>::new(), Vec::new());
        let (mut gain, mut log_determinant, mut guides) = (0.0, 0.0, path.guides.iter_mut().rev());
        for number in (1..path.jacobians.len()).rev() {
            let (scores, later, size) = (&path.scores[number], gradient.len(), self.problem.coordinates[number].len());
            let width = later + scores.len();
            let column = |coordinate: usize| &path.jacobians[number][coordinate * width..][..width];
            gradient.extend(scores.iter().map(|score| score[0]));
            gradient = (0..size).map(|coordinate| dot(column(coordinate), &gradient)).collect();
            let mut earlier = vec![0.0; size * size];
            for i in 0..size {
                product.clear();
                product.extend((0..later).map(|row| dot(&hessian[row * later..][..later], column(i))));
                product.extend(scores.iter().zip(&column(i)[later..]).map(|(score, slope)| score[1] * slope));
                for j in 0..=i {
                    earlier[i * size + j] = dot(column(j), &product);
                    earlier[j * size + i] = earlier[i * size + j];
                }
            }
            hessian = earlier;
            for (&walk, guide) in self.problem.schedule.stages[number].walks.iter().rev().zip(guides.by_ref()) {
                let (s, kept) = (self.laws[walk].step_sd[0], self.laws[walk].persistence[0]);
                (guide.gradient, guide.curvature) = (gradient[walk], hessian[walk * size..][..size].to_vec());
                let precision = 1.0 + s * s * guide.curvature[walk].max(0.0);
                guide.change = -(guide.noise + s * guide.gradient) / precision;
                gain += 0.5 * precision * guide.change * guide.change;
                log_determinant += precision.ln();
                for (i, row) in hessian.chunks_mut(size).enumerate() {
                    gradient[i] += s * guide.curvature[i] * guide.change;
                    let factor = s * s * guide.curvature[i] / precision;
                    row.iter_mut().zip(&guide.curvature).for_each(|(entry, other)| *entry -= factor * other);
                    row[walk] *= kept;
                }
                hessian[walk * size..][..size].iter_mut().for_each(|entry| *entry *= kept);
                gradient[walk] *= kept;
            }
        }
        (gain, log_determinant)
    }

    /// [`LANES`] independent paths.
    pub(super) fn sample(&mut self, smoothed: &Smoothed, random: &mut impl Rng) -> Result<Vec<SampledPath>> {
        let blank = SampledPath { log_weight: 0.0, steps: Vec::new(), means: vec![0.0; self.rows.len()] };
        let (mut sampled, mut paths) = (vec![blank; LANES], vec![self.initial.clone(); LANES]);
        let (mut z, mut means) = (Vec::new(), Vec::new());
        for (number, stage) in self.problem.schedule.stages.iter().enumerate() {
            for (SampledPath { log_weight, steps, .. }, path) in sampled.iter_mut().zip(&mut paths) {
                self.logarithms(number, path, &mut z);
                for &walk in &stage.walks {
                    let noise = self.step((walk, smoothed.guides.get(steps.len())), path, &mut z, |mean, precision| {
                        let normal: f64 = random.sample(StandardNormal);
                        *log_weight += 0.5 * (normal * normal - precision.ln());
                        mean + normal / precision.sqrt()
                    });
                    *log_weight -= 0.5 * noise * noise;
                    steps.push(noise);
                }
            }
            self.run(stage, &mut paths, &mut means)?;
            for (&row, means) in stage.rows.iter().zip(means.chunks(LANES)) {
                for (path, &mean) in sampled.iter_mut().zip(means) {
                    path.log_weight += self.rows[row].log_density(mean);
                    path.means[row] = mean;
                }
            }
        }
        sampled.iter_mut().for_each(|path| path.log_weight = finite(path.log_weight).unwrap_or(f64::NEG_INFINITY));
        Ok(sampled)
    }
}

fn finite(value: f64) -> Result<f64> {
    if value.is_finite() {
        return Ok(value);
    }
    let error = Error::computation("the likelihood of the observations is not a finite number");
    Err(error.help("check their values, the starting values and the walks' `step_sd`").at("fit"))
}
