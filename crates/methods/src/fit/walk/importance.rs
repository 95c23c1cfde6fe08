//! Draws of the parameters and of the path together, by importance sampling.
//!
//! Each round draws places from a proposal fitted to the rounds before, and a few paths at each place from the
//! smoother. The mean weight of those paths is an unbiased estimate of the likelihood, so the weights remove the error
//! of Laplace's approximation. A place is weighted against the mixture of all the proposals.
//!
//! Cornuet, J.-M., Marin, J.-M., Mira, A. and Robert, C. P. (2012). Adaptive multiple importance sampling.
//! Scandinavian Journal of Statistics 39, 798-812.
//!
//! Ionides, E. L. (2008). Truncated importance sampling. Journal of Computational and Graphical Statistics 17, 295-311.

use epicover_base::error::{Error, Result};
use epicover_engine::{Control, dot};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::laplace::Laplace;
use super::proposal::Proposal;
use super::smoother::{SampledPath, Smoothed};
use crate::fit::cost::Evaluated;
use crate::fit::plan::Draw;

const ROUND: usize = 128;

/// Sampling stops at this effective sample size.
pub(super) const ENOUGH: f64 = 400.0;

/// The most rounds while the proposal is at fault, and while only the paths' weights are uneven.
const MAX_ROUNDS: [usize; 2] = [16, 5];

/// Below this effective sample size, the largest corrections to Laplace's approximation are truncated.
const TOO_FEW: f64 = 80.0;

/// The paths that are kept at each place.
const KEPT: usize = 4;

/// The weights are exact however rough the most probable path is.
const PATH_TOLERANCE: f64 = 1.5;

/// One place, with some equally likely paths.
pub(super) struct Candidate {
    pub(super) draw: Draw,
    pub(super) paths: Vec<SampledPath>,
    /// The log of the prior times the likelihood by Laplace's approximation.
    log_target: f64,
    /// The log of the estimated likelihood over that approximation.
    pub(super) correction: f64,
}

pub(super) struct Weighted {
    pub(super) candidates: Vec<Candidate>,
    /// They add up to 1.
    pub(super) weights: Vec<f64>,
    pub(super) is_truncated: bool,
}

impl Weighted {
    /// `log_weights` are those under Laplace's approximation.
    fn new(candidates: Vec<Candidate>, log_weights: &[f64]) -> Result<Self> {
        if candidates.is_empty() {
            let error = Error::computation("the model fails on every path that was drawn near the observations");
            return Err(error.help("check the starting values, and narrow the priors of the random walks").at("fit"));
        }
        let mut ceilings: Vec<f64> = candidates.iter().map(|each| each.correction).collect();
        ceilings.sort_by(|a, b| b.total_cmp(a));
        let wanted = TOO_FEW.min(0.3 * effective_size(&normalised(log_weights.iter().copied())));
        let with = |ceiling: f64| corrected(&candidates, log_weights, ceiling);
        let first = ceilings.iter().position(|&ceiling| effective_size(&with(ceiling)) >= wanted);
        let first = first.unwrap_or(ceilings.len() - 1);
        Ok(Self { weights: with(ceilings[first]), is_truncated: first > 0, candidates })
    }
}

fn corrected(candidates: &[Candidate], log_weights: &[f64], ceiling: f64) -> Vec<f64> {
    normalised(candidates.iter().zip(log_weights).map(|(each, log)| log + each.correction.min(ceiling)))
}

fn normalised(log_weights: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let highest = log_weights.clone().fold(f64::MIN, f64::max);
    let weights: Vec<f64> = log_weights.map(|log| (log - highest).exp()).collect();
    let total: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / total).collect()
}

pub(super) fn effective_size(weights: &[f64]) -> f64 {
    if weights.is_empty() { 0.0 } else { dot(weights, weights).recip() }
}

/// Systematic resampling of `count` positions, where `offset` is uniform from 0 to 1.
pub(super) fn resample(weights: &[f64], count: usize, offset: f64) -> Vec<usize> {
    let (spacing, mut position, mut passed) = (weights.iter().sum::<f64>() / count as f64, 0, 0.0);
    let pick = |number: usize| {
        while position + 1 < weights.len() && passed + weights[position] <= (number as f64 + offset) * spacing {
            (passed, position) = (passed + weights[position], position + 1);
        }
        position
    };
    (0..count).map(pick).collect()
}

/// None where the model fails. Without `smoothed`, the most probable path is found first.
fn candidate(
    laplace: &Laplace,
    draw: Draw,
    smoothed: Option<&Smoothed>,
    log_prior: f64,
    seed: u64,
) -> Option<Candidate> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let sampled = laplace.with_dynamics(&draw, |dynamics| {
        let found = smoothed.is_none().then(|| dynamics.smooth(&laplace.anchor, PATH_TOLERANCE)).transpose()?;
        let smoothed = found.as_ref().or(smoothed).unwrap_or(&laplace.anchor);
        Ok((smoothed.log_likelihood, dynamics.sample(smoothed, &mut random)?))
    });
    let (approximation, paths) = sampled.ok()?;
    let highest = paths.iter().map(|path| path.log_weight).fold(f64::MIN, f64::max);
    let weights: Vec<f64> = paths.iter().map(|path| (path.log_weight - highest).exp()).collect();
    let correction = highest + (weights.iter().sum::<f64>() / weights.len() as f64).ln() - approximation;
    let paths = resample(&weights, KEPT, random.random()).into_iter().map(|kept| paths[kept].clone()).collect();
    let log_target = log_prior + approximation;
    (correction + log_target).is_finite().then_some(Candidate { draw, paths, log_target, correction })
}

/// So many `groups` of paths at one value of the parameters; with the log-likelihood there and its standard error.
pub(super) fn at(laplace: &Laplace, draw: &Draw, groups: usize, seed: u64) -> Result<(Weighted, [f64; 2])> {
    let smoothed = laplace.with_dynamics(draw, |dynamics| dynamics.smooth(&laplace.anchor, 1e-6))?;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let seeds: Vec<u64> = (0..groups).map(|_| random.random()).collect();
    let candidates: Vec<Candidate> =
        seeds.par_iter().filter_map(|&seed| candidate(laplace, draw.clone(), Some(&smoothed), 0.0, seed)).collect();
    laplace.space.simulator.control.check_cancelled()?;
    let (count, highest) = (seeds.len() as f64, candidates.iter().map(|each| each.correction).fold(f64::MIN, f64::max));
    let ratios: Vec<f64> = candidates.iter().map(|each| (each.correction - highest).exp()).collect();
    let mean = ratios.iter().sum::<f64>() / count;
    let error = ((dot(&ratios, &ratios) / (count * mean * mean) - 1.0).max(0.0) / (count - 1.0)).sqrt();
    Ok((Weighted::new(candidates, &vec![0.0; ratios.len()])?, [smoothed.log_likelihood + highest + mean.ln(), error]))
}

/// From the joint posterior, whose peak under Laplace's approximation is `peak`.
pub(super) fn posterior(laplace: &Laplace, peak: &Evaluated, seed: u64, control: &Control) -> Result<Weighted> {
    let (space, mut random) = (laplace.space, Xoshiro256PlusPlus::seed_from_u64(seed));
    let mut proposals = vec![Proposal::around(peak, &space.axes)];
    let (mut candidates, mut places, mut mixture) = (Vec::new(), Vec::<Vec<f64>>::new(), Vec::new());
    loop {
        let proposal = &proposals[proposals.len() - 1];
        mixture.iter_mut().zip(&places).for_each(|(density, place)| *density += proposal.density(place));
        let round: Vec<(Vec<f64>, u64)> = (0..ROUND).map(|_| (proposal.sample(&mut random), random.random())).collect();
        let evaluate = |(place, seed): (Vec<f64>, u64)| {
            let is_inside = space.axes.iter().zip(&place).all(|(axis, &place)| axis.end_at(place).is_none());
            let draw = is_inside.then(|| space.draw(&place, &[]).ok())??;
            Some((candidate(laplace, draw, None, space.log_prior(&place), seed)?, place))
        };
        for (candidate, place) in round.into_par_iter().filter_map(evaluate).collect::<Vec<_>>() {
            mixture.push(proposals.iter().map(|proposal| proposal.density(&place)).sum::<f64>());
            candidates.push(candidate);
            places.push(place);
        }
        control.check_cancelled()?;
        let logs: Vec<f64> = candidates.iter().zip(&mixture).map(|(each, of)| each.log_target - of.ln()).collect();
        let approximate = normalised(logs.iter().copied());
        let size = effective_size(&corrected(&candidates, &logs, f64::INFINITY));
        let most_rounds = MAX_ROUNDS[usize::from(effective_size(&approximate) > 0.5 * ENOUGH)];
        control.progress(
            "sampling the posterior",
            (size / ENOUGH).max(proposals.len() as f64 / most_rounds as f64).min(1.0),
        );
        if size >= ENOUGH || proposals.len() >= most_rounds || candidates.is_empty() {
            return Weighted::new(candidates, &logs);
        }
        proposals.push(proposal.adapted(&Vec::from_iter(places.iter().map(Vec::as_slice)), &approximate));
    }
}
