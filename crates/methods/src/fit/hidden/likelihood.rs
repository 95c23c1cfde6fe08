//! The likelihood of a model with hidden states at any place, and how much work it needs.

use std::sync::Arc;

use epicover_base::error::{ErrorKind, Result};
use epicover_base::numeric::{Estimate, mean};
use epicover_engine::ode::sensitivity::Quantity;
use epicover_engine::{Control, Method, RunConfig, Simulator};
use epicover_model::Model;
use rand::{Rng, RngExt};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::forward_algorithm;
use super::outcome::{Outcome, Prediction};
use super::particle_filter::ParticleFilter;
use crate::fit::job::FitJob;
use crate::fit::plan::{Draw, FitMethod, FitPlan};
use crate::fit::readings::Probes;
use crate::fit::space::ParameterSpace;

/// So many independent filters give a likelihood its standard error.
pub(super) const REPLICATES: usize = 10;

/// The range of the particles that are chosen for one filter of many.
const MIN_PARTICLES: usize = 128;
pub(super) const MAX_PARTICLES: usize = 100_000;

/// The factors on the least probability that the forward algorithm keeps, in the order in which they are tried.
pub(super) const DEPTHS: [f64; 6] = [1.0, 1e-8, 1e-20, 1e-50, 1e-120, 1e-250];

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) enum Effort {
    Particles(usize),
    /// One of [`DEPTHS`].
    Depth(f64),
}

pub(super) struct HiddenLikelihood<'a> {
    pub(super) space: ParameterSpace<'a>,
    pub(super) probes: Probes<'a>,
}

/// The model under the plan's process, with the observed flows counted and the unknowns as its first free parameters.
pub(super) fn process_simulator(job: &FitJob, control: &Control) -> Result<Simulator> {
    let mut model = Model::clone(&job.model);
    for probe in job.plan.probes() {
        if let Quantity::Incidence { flows, .. } = &probe.quantity {
            model.counted_flows.extend(flows);
        }
    }
    let run = RunConfig { method: job.plan.process, until: job.plan.horizon().max(f64::MIN_POSITIVE), ..job.run };
    let run = RunConfig { step: run.step.filter(|_| job.run.method == run.method), ..run };
    Simulator::new(Arc::new(model), run, job.unknowns(), control.without_listeners())
}

impl<'a> HiddenLikelihood<'a> {
    pub(super) fn new(simulator: &'a Simulator, plan: &'a FitPlan) -> Self {
        Self {
            space: ParameterSpace::new(simulator, plan).with_spreads(),
            probes: Probes::new(&simulator.system, plan),
        }
    }

    pub(super) fn is_exact(&self) -> bool {
        self.space.simulator.run.method == Method::Kolmogorov
    }

    pub(super) fn filter(&self, draw: &Draw, effort: Effort, seed: u64, with_predictions: bool) -> Result<Outcome> {
        match effort {
            Effort::Depth(depth) => forward_algorithm::run(&self.space, &self.probes, draw, depth, with_predictions),
            Effort::Particles(count) => {
                let filter = ParticleFilter::new(&self.space, &self.probes, &[]);
                filter.run(&mut filter.swarm(draw, count)?, draw, seed, with_predictions, None)
            }
        }
    }

    /// Minus infinity where the filter collapses, and where the model cannot run: the data did not come from there.
    pub(super) fn log(&self, place: &[f64], effort: Effort, seed: u64) -> Result<f64> {
        match self.space.draw(place, &[]).and_then(|draw| self.filter(&draw, effort, seed, false)) {
            Ok(outcome) => Ok(outcome.log_likelihood),
            Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
            Err(_) => Ok(f64::NEG_INFINITY),
        }
    }

    /// What a search lowers: minus the log-likelihood, and under `bayes` minus the log prior too.
    pub(super) fn cost(&self, place: &[f64], effort: Effort, seed: u64) -> Result<f64> {
        let prior = if self.space.plan.method == FitMethod::Bayes { self.space.log_prior(place) } else { 0.0 };
        Ok(if prior.is_finite() { -prior - self.log(place, effort, seed)? } else { f64::INFINITY })
    }

    /// The first depth past which the exact log-likelihood no longer changes; none if it never settles. The outcome is
    /// that of the deepest pass.
    pub(super) fn settle(&self, draw: &Draw, with_predictions: bool) -> Result<(Option<f64>, Outcome)> {
        let mut outcome = self.filter(draw, Effort::Depth(DEPTHS[0]), 0, false)?;
        for pair in DEPTHS.windows(2) {
            let before = outcome.log_likelihood;
            outcome = self.filter(draw, Effort::Depth(pair[1]), 0, with_predictions)?;
            if (outcome.log_likelihood - before).abs() < 1e-6 {
                return Ok((Some(pair[0]), outcome));
            }
        }
        Ok((None, outcome))
    }

    /// How many particles give the log-likelihood at `draw` a variance of about 1, by pilot runs.
    pub(super) fn particles_needed(&self, draw: &Draw, random: &mut impl Rng) -> Result<usize> {
        let mut count = 2 * MIN_PARTICLES;
        loop {
            let seeds: Vec<u64> = (0..16).map(|_| random.random()).collect();
            let log = |&seed: &u64| Ok(self.filter(draw, Effort::Particles(count), seed, false)?.log_likelihood);
            let logs = seeds.par_iter().map(log).collect::<Vec<_>>().into_iter().collect::<Result<Vec<f64>>>()?;
            let variance =
                Estimate::mean(logs.iter().copied()).standard_error.map_or(f64::NAN, |error| 16.0 * error * error);
            if variance < 2.0 {
                return Ok(((1.25 * variance * count as f64) as usize).clamp(MIN_PARTICLES, MAX_PARTICLES));
            }
            count *= 4;
            if count > MAX_PARTICLES {
                return Ok(MAX_PARTICLES);
            }
        }
    }

    /// The log-likelihood from `particles` in all, with its standard error, and how many particles that took.
    ///
    /// They are split among independent filters, whose likelihoods are averaged. Where filters so small disagree too
    /// much for that, each gets all the `particles`.
    pub(super) fn replicated(
        &self,
        draw: &Draw,
        particles: usize,
        random: &mut impl Rng,
        control: &Control,
    ) -> Result<(Outcome, f64, usize)> {
        let mut seeds = || -> Vec<u64> { (0..REPLICATES).map(|_| random.random()).collect() };
        let (first, second, each) = (seeds(), seeds(), particles.div_ceil(REPLICATES));
        control.progress("filtering", 0.0);
        let split: Vec<_> =
            first.par_iter().map(|&seed| self.filter(draw, Effort::Particles(each), seed, true)).collect();
        let split: Vec<Outcome> = split.into_iter().collect::<Result<_>>()?;
        let logs = Estimate::mean(split.iter().map(|outcome| outcome.log_likelihood));
        if logs.standard_error.is_some_and(|error| error < 0.25) {
            control.progress("filtering", 1.0);
            let (outcome, error) = pooled(split);
            return Ok((outcome, error, each * REPLICATES));
        }
        let mut whole = Vec::new();
        for (number, &seed) in (1..).zip(&second) {
            whole.push(self.filter(draw, Effort::Particles(particles), seed, true)?);
            control.progress("filtering", f64::from(number) / REPLICATES as f64);
        }
        let (outcome, error) = pooled(whole);
        Ok((outcome, error, particles * REPLICATES))
    }
}

/// The mean likelihood of independent filters, and the standard error of its logarithm by the jackknife.
fn pooled(mut outcomes: Vec<Outcome>) -> (Outcome, f64) {
    let logs: Vec<f64> = outcomes.iter().map(|outcome| outcome.log_likelihood).collect();
    let without = |left_out: usize| {
        let others = (0..logs.len()).filter(|&index| index != left_out).map(|index| logs[index]);
        let highest = others.clone().fold(f64::NEG_INFINITY, f64::max);
        highest + mean(others.map(|log| (log - highest).exp())).ln()
    };
    let jackknife =
        Estimate::mean((0..logs.len()).map(without)).standard_error.map(|error| (logs.len() - 1) as f64 * error);
    // Where one filter alone came through, the likelihood is known only to within a large factor.
    let error = jackknife.filter(|error| error.is_finite()).unwrap_or((logs.len() as f64).ln());
    // Of filters that all collapsed, the one that got furthest shows the cause best.
    outcomes.sort_by_key(|outcome| (outcome.log_likelihood.is_finite(), outcome.hardest.row));
    let through = outcomes.iter().filter(|outcome| outcome.log_likelihood.is_finite());
    let (last, weakest) =
        (&outcomes[outcomes.len() - 1], outcomes.iter().min_by(|a, b| a.support.total_cmp(&b.support)));
    let pool = |series: usize, row: usize| {
        let all = through.clone().map(|outcome| &outcome.predictions[series][row]);
        let centre = mean(all.clone().map(|each| each.mean));
        let variance = mean(all.clone().map(|each| each.variance + (each.mean - centre).powi(2)));
        Prediction { mean: centre, variance, sample: all.flat_map(|each| each.sample.iter().copied()).collect() }
    };
    let rows = |(series, rows): (usize, &Vec<Prediction>)| (0..rows.len()).map(|row| pool(series, row)).collect();
    let (log_likelihood, blamed) = match last.log_likelihood.is_finite() {
        true => (without(logs.len()), weakest.unwrap_or(last)),
        false => (f64::NEG_INFINITY, last),
    };
    let predictions = last.predictions.iter().enumerate().map(rows).collect();
    (Outcome { log_likelihood, hardest: blamed.hardest, support: blamed.support, predictions }, error)
}
