//! Particle marginal Metropolis-Hastings: a chain that accepts by an unbiased estimate of the likelihood, and keeps that
//! estimate while it stays, has the exact posterior as its limit. With the forward algorithm it is plain
//! Metropolis-Hastings.
//!
//! Proposals mix a random walk with independent draws from a Student distribution. Both take their shape from the
//! draws of the warm-up, and are fixed after it.
//!
//! Andrieu, C., Doucet, A. and Holenstein, R. (2010). Particle Markov chain Monte Carlo methods. Journal of the Royal
//! Statistical Society B 72, 269-342.
//! Pitt, M. K., Silva, R. S., Giordani, P. and Kohn, R. (2012). On some properties of Markov chain Monte Carlo
//! simulation methods based on the particle filter. Journal of Econometrics 171, 134-151.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::mean;
use epicover_engine::{Control, Tasks, dot, run_tasks};
use faer::Mat;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{ChiSquared, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::likelihood::{Effort, HiddenLikelihood, process_simulator};
use crate::fit::cost::eigenpairs;
use crate::fit::job::FitJob;
use crate::fit::mcmc_diagnostics::mixing;
use crate::fit::whitening::{Whitening, logistic, places};

pub(super) const CHAINS: usize = 4;

/// The chains meet after so many steps each, to report progress and in the warm-up to pool what they have seen.
const ROUND: usize = 50;

/// Rounds after the warm-up between two looks at whether the chains have mixed, and the most looks.
const ROUNDS_BETWEEN_CHECKS: usize = 5;
const MAX_CHECKS: usize = 24;

/// The degrees of freedom of the independent proposal, whose tails must be heavier than the posterior's.
const FREEDOM: f64 = 5.0;

/// One round of steps of each chain.
#[derive(Serialize, Deserialize)]
pub struct MetropolisRound {
    job: FitJob,
    effort: Effort,
    proposal: Proposal,
    /// None before a chain has started.
    chains: Vec<Option<Link>>,
    seeds: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
struct Proposal {
    shape: Whitening,
    /// The share of proposals that are independent of the present draw.
    independent: f64,
    /// The deviation of the random walk's steps, in the coordinates of `shape`.
    step: f64,
}

/// A draw, with the log posterior density that it was accepted at.
#[derive(Clone, Serialize, Deserialize)]
pub struct Link {
    free: Vec<f64>,
    log: f64,
    /// Whether the proposal that led here was independent, and whether it was accepted.
    was_independent: bool,
    has_moved: bool,
}

/// The places of every chain after the warm-up, one chain after another.
pub(super) fn sample(
    job: &FitJob,
    likelihood: &HiddenLikelihood,
    effort: Effort,
    shape: Whitening,
    random: &mut impl Rng,
    control: &Control,
) -> Result<Vec<Vec<f64>>> {
    let size = shape.centre.len();
    let proposal = Proposal { shape, independent: 0.5, step: 2.0 / (size as f64).sqrt() };
    let mut round =
        MetropolisRound { job: job.clone(), effort, proposal, chains: vec![None; CHAINS], seeds: Vec::new() };
    let warm_up = 3 + size;
    let mut seen: Vec<Vec<Link>> = Vec::new();
    for number in 0..warm_up {
        control.progress("warming up the chains", number as f64 / warm_up as f64);
        seen.push(round.advance(random, control)?.concat());
        // The early rounds still remember where they began.
        round.proposal.adapt(&seen[seen.len() / 3..].concat(), &seen[number]);
    }
    let (mut chains, mut finished) = (vec![Vec::new(); CHAINS], 0.0_f64);
    for check in 1..=MAX_CHECKS {
        for number in 0..ROUNDS_BETWEEN_CHECKS {
            let done = ((check - 1) * ROUNDS_BETWEEN_CHECKS + number) as f64;
            finished = finished.max(done / (MAX_CHECKS * ROUNDS_BETWEEN_CHECKS) as f64);
            control.progress("sampling the posterior", finished);
            for (chain, links) in chains.iter_mut().zip(round.advance(random, control)?) {
                chain.extend(links.iter().map(|link| places(&likelihood.space.axes, &link.free)));
            }
        }
        let column = |axis: usize| Vec::from_iter(chains.iter().flatten().map(|place| place[axis]));
        let mixed: Vec<_> = (0..job.plan.unknowns.len()).map(|axis| mixing(&column(axis), CHAINS)).collect();
        if mixed.iter().all(|mixed| mixed.is_good()) {
            break;
        }
        finished = finished.max(mixed.iter().map(|mixed| mixed.ess / 500.0).fold(0.95, f64::min));
    }
    control.progress("sampling the posterior", 1.0);
    Ok(chains.concat())
}

impl MetropolisRound {
    fn advance(&mut self, random: &mut impl Rng, control: &Control) -> Result<Vec<Vec<Link>>> {
        self.seeds = (0..CHAINS).map(|_| random.random()).collect();
        let links = run_tasks(self, CHAINS, "sampling the posterior", &control.without_listeners())?;
        self.chains = links.iter().map(|links| links.last().cloned()).collect();
        Ok(links)
    }
}

impl Tasks for MetropolisRound {
    const NAME: &'static str = "Metropolis chains";
    type Output = Vec<Link>;

    fn run(&self, number: usize, control: &Control) -> Result<Vec<Link>> {
        let simulator = process_simulator(&self.job, control)?;
        let likelihood = HiddenLikelihood::new(&simulator, &self.job.plan);
        let (proposal, space) = (&self.proposal, &likelihood.space);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seeds[number]);
        let link_at = |position: &[f64], seed: u64| -> Result<Link> {
            let free = proposal.shape.free_numbers(position);
            let place = places(&space.axes, &free);
            let prior = space.log_prior(&place) + free.iter().map(|&x| (logistic(x) * logistic(-x)).ln()).sum::<f64>();
            let log =
                if prior.is_finite() { prior + likelihood.log(&place, self.effort, seed)? } else { f64::NEG_INFINITY };
            Ok(Link { free, log, was_independent: false, has_moved: true })
        };
        let normal = |scale: f64, random: &mut Xoshiro256PlusPlus| -> Vec<f64> {
            (0..space.axes.len()).map(|_| scale * random.sample::<f64, _>(StandardNormal)).collect()
        };
        // Chains start well apart, so that R-hat can tell if they stay so; nearer the peak only where the filter fails.
        let mut present = self.chains[number].clone();
        for attempt in 0..40 {
            if present.is_none() {
                let start = link_at(&normal(1.5 * 0.8_f64.powi(attempt), &mut random), random.random())?;
                present = Some(start).filter(|start| start.log.is_finite());
            }
        }
        let mut present = present.ok_or_else(|| {
            let error = Error::computation(
                "the posterior cannot be sampled: the likelihood is 0 at every point that was tried near the \
                     best fit",
            );
            error.help("raise `particles`, or allow more noise").at("fit.method")
        })?;
        let mut links = Vec::with_capacity(ROUND);
        for _ in 0..ROUND {
            let (from, is_independent) = (proposal.position(&present.free), random.random_bool(proposal.independent));
            let (to, log_ratio) = if is_independent {
                let mixing = ChiSquared::new(FREEDOM).map_or(FREEDOM, |law| random.sample(law));
                let to = normal((FREEDOM / mixing).sqrt(), &mut random);
                let log_ratio = log_student(&from) - log_student(&to);
                (to, log_ratio)
            } else {
                (from.iter().zip(normal(proposal.step, &mut random)).map(|(from, step)| from + step).collect(), 0.0)
            };
            let proposed = link_at(&to, random.random())?;
            let has_moved = random.random::<f64>().ln() < proposed.log - present.log + log_ratio;
            present = Link { was_independent: is_independent, has_moved, ..if has_moved { proposed } else { present } };
            links.push(present.clone());
        }
        Ok(links)
    }
}

fn log_student(position: &[f64]) -> f64 {
    -0.5 * (FREEDOM + position.len() as f64) * (dot(position, position) / FREEDOM).ln_1p()
}

impl Proposal {
    fn position(&self, free: &[f64]) -> Vec<f64> {
        let offset: Vec<f64> = free.iter().zip(&self.shape.centre).map(|(free, centre)| free - centre).collect();
        self.shape.steps.iter().map(|step| dot(step, &offset) / dot(step, step)).collect()
    }

    /// Moves the shape toward the mean and covariance of `links`, the more so the more of them differ, and tunes the
    /// mixture by the `last` round.
    fn adapt(&mut self, links: &[Link], last: &[Link]) {
        let Whitening { centre, steps } = &self.shape;
        let size = centre.len();
        let moves = links.iter().filter(|link| link.has_moved).count() as f64;
        let trust = moves / (moves + 20.0 * size as f64);
        let means: Vec<f64> = (0..size).map(|axis| mean(links.iter().map(|link| link.free[axis]))).collect();
        let covariance = Mat::from_fn(size, size, |i, j| {
            let seen = mean(links.iter().map(|link| (link.free[i] - means[i]) * (link.free[j] - means[j])));
            let shift = trust * (means[i] - centre[i]) * (means[j] - centre[j]);
            trust * seen + (1.0 - trust) * (steps.iter().map(|step| step[i] * step[j]).sum::<f64>() + shift)
        });
        let step = |(variance, along): (f64, Vec<f64>)| along.iter().map(|part| part * variance.sqrt()).collect();
        self.shape = Whitening {
            centre: centre.iter().zip(means).map(|(old, new)| old + trust * (new - old)).collect(),
            steps: eigenpairs(&covariance, &Vec::from_iter(0..size)).into_iter().map(step).collect(),
        };
        let acceptance = |is_independent: bool| {
            mean(
                last.iter().filter(|link| link.was_independent == is_independent).map(|link| f64::from(link.has_moved)),
            )
        };
        // An accepted independent proposal is worth about as much as `size` steps of the random walk.
        self.independent = if acceptance(true) * size as f64 > 0.5 * acceptance(false) { 0.8 } else { 0.3 };
        self.step = (self.step * (acceptance(false) / 0.18).clamp(0.7, 1.3)).clamp(0.05, 2.4 / (size as f64).sqrt());
    }
}
