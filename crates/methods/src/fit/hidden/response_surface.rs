//! Maximises a log-likelihood that is known only with noise, and follows its profiles.
//!
//! Each round takes the likelihood at a cloud of places about one standard error wide, fits a quadratic to those
//! values by least squares, and steps toward that quadratic's peak. Its curvature shapes the next cloud.
//!
//! Box, G. E. P. and Wilson, K. B. (1951). On the experimental attainment of optimum conditions. Journal of the Royal
//! Statistical Society B 13, 1-45.
//! Ionides, E. L., Breto, C., Park, J., Smith, R. A. and King, A. A. (2017). Monte Carlo profile confidence intervals
//! for dynamic systems. Journal of the Royal Society Interface 14, 20170126.

use epicover_base::error::Result;
use epicover_engine::{Control, dot};
use faer::linalg::solvers::SolveLstsq;
use faer::{Mat, Side};
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::fit::cost::{Cost, Evaluated, eigenpairs};
use crate::fit::profile_likelihood::{End, REACH};
use crate::fit::transform::ParamTransform;
use crate::fit::trust_region::{OptimResult, minimise};

const MAX_ROUNDS: usize = 16;
const MAX_PROFILE_ROUNDS: usize = 8;

/// The width of the first cloud, and of the widest, in places.
const FIRST_WIDTH: f64 = 0.1;
const MAX_WIDTH: f64 = 1.0;

/// The width of the last cloud, in standard errors. A wider one would let the likelihood's skewness move the peak.
const LAST_WIDTH: f64 = 0.7;

/// Minus the log-likelihood or log posterior density at a place, from a seed; infinite where it cannot be found.
pub(super) type NoisyCost<'a> = &'a (dyn Fn(&[f64], u64) -> Result<f64> + Sync);

pub(super) struct ResponseSurface<'a> {
    pub(super) axes: &'a [ParamTransform],
    pub(super) cost: NoisyCost<'a>,
    pub(super) control: &'a Control,
}

/// A quadratic that stands for the cost near one place.
struct Quadratic<'a> {
    axes: &'a [ParamTransform],
    centre: Evaluated,
    /// Whether the cloud was about as wide as the curvature found says it should be.
    is_settled: bool,
    /// Of its lowest point, in standard errors.
    error: f64,
}

impl ResponseSurface<'_> {
    /// The lowest point from `start`, and the Monte Carlo error of each of its places. None if the cost cannot be
    /// found round `start`.
    pub(super) fn minimise(&self, start: Vec<f64>, random: &mut impl Rng) -> Result<Option<(OptimResult, Vec<f64>)>> {
        let size = start.len();
        let information = Mat::from_fn(size, size, |row, column| f64::from(row == column) / FIRST_WIDTH.powi(2));
        let mut point = Evaluated { place: start, cost: 0.0, gradient: vec![0.0; size], information };
        let mut has_converged = false;
        for round in 0..MAX_ROUNDS {
            self.control.progress("maximising the likelihood", round as f64 / MAX_ROUNDS as f64);
            let Some(quadratic) = self.quadratic(&point, 1.0, 1, random)? else { return Ok(None) };
            let distance;
            (point, distance) = quadratic.lowest(quadratic.centre.place.clone(), None);
            has_converged = distance < 0.5 * (size as f64).sqrt().max(1.5);
            if has_converged && quadratic.is_settled {
                break;
            }
        }
        let Some(quadratic) = self.quadratic(&point, LAST_WIDTH, 4, random)? else { return Ok(None) };
        let (point, distance) = quadratic.lowest(point.place, None);
        let errors = point.variances().iter().map(|variance| quadratic.error * variance.sqrt()).collect();
        Ok(Some((OptimResult { point, has_converged: has_converged || distance < 1.0 }, errors)))
    }

    /// One end of the profile interval of `unknown`: down from `best` (`side` 0) or up (1).
    pub(super) fn follow(&self, best: &Evaluated, unknown: usize, side: usize, seed: u64) -> Result<End> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (sign, origin) = ([-1.0, 1.0][side], best.place[unknown]);
        let room = sign * (self.axes[unknown].ends[side] - origin);
        if room <= 0.0 {
            return Ok(End::Open);
        }
        let mut quadratic = Quadratic { axes: self.axes, centre: best.clone(), is_settled: true, error: 0.0 };
        let (mut distance, mut near, mut far) = (REACH * best.variances()[unknown].sqrt(), 0.0, f64::INFINITY);
        for _ in 0..MAX_PROFILE_ROUNDS {
            distance = distance.min(room);
            let mut start = quadratic.centre.place.clone();
            start[unknown] = self.axes[unknown].clamp(origin + sign * distance);
            let (start, _) = quadratic.lowest(start, Some(unknown));
            let Some(found) = self.quadratic(&start, LAST_WIDTH, 1, &mut random)? else {
                (far, distance) = (distance, 0.5 * (near + distance));
                continue;
            };
            let (point, moved) = found.lowest(start.place, Some(unknown));
            let height = (2.0 * (point.cost - best.cost)).max(0.0).sqrt();
            let derivative = sign * point.gradient[unknown] / height.max(0.5);
            let next = if derivative > 0.0 { distance + (REACH - height) / derivative } else { f64::INFINITY };
            quadratic = Quadratic { centre: point, ..found };
            if moved > 1.5 {
                continue;
            }
            if height < REACH && distance == room {
                return Ok(End::Open);
            }
            if (height - REACH).abs() < 0.35 && (next - distance).abs() < 0.3 * distance && next < room {
                return Ok(End::Closed { place: origin + sign * next, is_sure: true });
            }
            *(if height < REACH { &mut near } else { &mut far }) = distance;
            // The likelihood of a starting value in whole people falls in steps.
            if far - near < 0.15 * near {
                return Ok(End::Closed { place: origin + sign * 0.5 * (near + far), is_sure: true });
            }
            distance = if near < next && next < far { next } else { 0.5 * (near + far) }.min(3.0 * distance);
        }
        Ok(End::Closed { place: origin + sign * distance.min(room), is_sure: false })
    }

    /// From a cloud of `width` standard errors about `point`, with `effort` times the usual number of places.
    fn quadratic(
        &self,
        point: &Evaluated,
        width: f64,
        effort: usize,
        random: &mut impl Rng,
    ) -> Result<Option<Quadratic<'_>>> {
        let size = point.place.len();
        let directions = eigenpairs(&point.information, &Vec::from_iter(0..size));
        let pairs = effort * ((size + 1) * (size + 2)).max(20);
        for shrink in [1.0, 0.3, 0.1, 0.03, 0.01] {
            let widths: Vec<f64> =
                directions.iter().map(|(bend, _)| shrink * width * bend.sqrt().recip().min(MAX_WIDTH)).collect();
            let mut cloud: Vec<(Vec<f64>, u64)> = Vec::new();
            for _ in 0..pairs {
                let mut offset = vec![0.0; size];
                for ((_, along), width) in directions.iter().zip(&widths) {
                    let length = width * random.sample::<f64, _>(StandardNormal).clamp(-2.5, 2.5);
                    offset.iter_mut().zip(along).for_each(|(offset, along)| *offset += length * along);
                }
                cloud.extend([1.0, -1.0].map(|sign| (self.reflected(&point.place, sign, &offset), random.random())));
            }
            let costs: Vec<f64> =
                cloud.par_iter().map(|(place, seed)| (self.cost)(place, *seed)).collect::<Result<_>>()?;
            let standardised = |place: &[f64]| -> Vec<f64> {
                let offset: Vec<f64> = place.iter().zip(&point.place).map(|(a, b)| a - b).collect();
                directions.iter().zip(&widths).map(|((_, along), width)| dot(along, &offset) / width).collect()
            };
            let finite = cloud.iter().zip(costs).filter(|(_, cost)| cost.is_finite());
            let samples: Vec<(Vec<f64>, f64)> = finite.map(|((place, _), cost)| (standardised(place), cost)).collect();
            if 3 * samples.len() < 2 * cloud.len() {
                continue;
            }
            let (coefficients, scatter) = regress(&samples);
            let Some((curvature, is_settled)) =
                trusted_curvature(&coefficients, size, (shrink * width).powi(2), &widths)
            else {
                continue;
            };
            let to_place = Mat::from_fn(size, size, |k, axis| directions[k].1[axis] / widths[k]);
            let centre = Evaluated {
                place: point.place.clone(),
                cost: coefficients[0],
                gradient: (0..size).map(|axis| dot(to_place.col_as_slice(axis), &coefficients[1..=size])).collect(),
                information: to_place.transpose() * curvature * &to_place,
            };
            let error = scatter / (width * (samples.len() as f64).sqrt());
            return Ok(Some(Quadratic { axes: self.axes, centre, is_settled, error }));
        }
        Ok(None)
    }

    /// `place` plus `sign` times `offset`, mirrored back where that passes a bound.
    fn reflected(&self, place: &[f64], sign: f64, offset: &[f64]) -> Vec<f64> {
        let moved = place.iter().zip(offset).map(|(place, offset)| place + sign * offset);
        self.axes.iter().zip(moved).map(|(axis, x)| axis.clamp(2.0 * axis.clamp(x) - x)).collect()
    }
}

/// The constant, the linear terms and then the second derivatives, row by row up to the diagonal; and the deviation of
/// what is left.
fn regress(samples: &[(Vec<f64>, f64)]) -> (Vec<f64>, f64) {
    let terms = |z: &[f64]| -> Vec<f64> {
        let products = (0..z.len()).flat_map(|i| (0..=i).map(move |j| z[i] * z[j] * if i == j { 0.5 } else { 1.0 }));
        [1.0].into_iter().chain(z.iter().copied()).chain(products).collect()
    };
    let rows: Vec<Vec<f64>> = samples.iter().map(|(z, _)| terms(z)).collect();
    let design = Mat::from_fn(rows.len(), rows[0].len(), |row, term| rows[row][term]);
    let solution = design.qr().solve_lstsq(Mat::from_fn(rows.len(), 1, |row, _| samples[row].1));
    let coefficients = solution.col_as_slice(0).to_vec();
    let squares: f64 = rows.iter().zip(samples).map(|(row, (_, cost))| (cost - dot(row, &coefficients)).powi(2)).sum();
    let scatter = (squares / (rows.len() - coefficients.len()) as f64).sqrt();
    (coefficients, scatter)
}

/// The curvature in the cloud's own coordinates, kept above what noise could hide, and whether it is near the `usual`
/// one. `widths` are those coordinates' units, in places.
fn trusted_curvature(coefficients: &[f64], size: usize, usual: f64, widths: &[f64]) -> Option<(Mat<f64>, bool)> {
    let entry = |i: usize, j: usize| coefficients[1 + size + i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
    let found = Some(Mat::from_fn(size, size, entry)).filter(|found| found.is_all_finite())?;
    let eigen = found.self_adjoint_eigen(Side::Lower).ok()?;
    let (vectors, mut is_settled) = (eigen.U(), true);
    let bends: Vec<f64> = (0..size)
        .map(|k| {
            let widest = (0..size).map(|i| (vectors[(i, k)] * widths[i] / MAX_WIDTH).powi(2)).sum::<f64>();
            let bend = eigen.S()[k].max(0.2 * usual).max(widest);
            is_settled &= (0.4 * usual..3.0 * usual).contains(&bend);
            bend
        })
        .collect();
    let entry = |i: usize, j: usize| (0..size).map(|k| vectors[(i, k)] * bends[k] * vectors[(j, k)]).sum();
    Some((Mat::from_fn(size, size, entry), is_settled))
}

impl Quadratic<'_> {
    /// The lowest point inside the bounds and within a few standard errors of `start`, and how many the lowest of all
    /// lies from it. `held` stays as in `start`.
    fn lowest(&self, start: Vec<f64>, held: Option<usize>) -> (Evaluated, f64) {
        let lowest = minimise(self, self.at(start.clone()), held, 1e-8).point;
        let step: Vec<f64> = lowest.place.iter().zip(&start).map(|(a, b)| a - b).collect();
        let distance = dot(&step, &self.bent(&step)).sqrt();
        let reach = 2.0 + (start.len() as f64).sqrt();
        if distance <= reach {
            return (lowest, distance);
        }
        (self.at(start.iter().zip(step).map(|(start, step)| start + step * reach / distance).collect()), distance)
    }

    fn bent(&self, step: &[f64]) -> Vec<f64> {
        (0..step.len()).map(|axis| dot(self.centre.information.col_as_slice(axis), step)).collect()
    }

    fn at(&self, place: Vec<f64>) -> Evaluated {
        let centre = &self.centre;
        let step: Vec<f64> = place.iter().zip(&centre.place).map(|(a, b)| a - b).collect();
        let change = self.bent(&step);
        Evaluated {
            place,
            cost: centre.cost + dot(&centre.gradient, &step) + 0.5 * dot(&step, &change),
            gradient: centre.gradient.iter().zip(change).map(|(gradient, change)| gradient + change).collect(),
            information: centre.information.clone(),
        }
    }
}

impl Cost for Quadratic<'_> {
    fn axes(&self) -> &[ParamTransform] {
        self.axes
    }

    fn cost(&self, place: &[f64]) -> Result<f64> {
        Ok(self.at(place.to_vec()).cost)
    }

    fn point(&self, place: Vec<f64>) -> Result<Evaluated> {
        Ok(self.at(place))
    }

    fn resolution(&self) -> f64 {
        0.0
    }
}
