//! Draws paths of the hidden state given the observations, by tracing the last particles of a filter back through
//! their ancestors. The forward algorithm keeps no paths, so its chain is sampled by Gillespie's method here.

use epicover_base::error::Result;
use epicover_engine::{Control, Method};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::likelihood::{HiddenLikelihood, MAX_PARTICLES, REPLICATES, process_simulator};
use super::particle_filter::ParticleFilter;
use crate::fit::job::FitJob;
use crate::fit::plan::Draw;

/// The most draws of the posterior that get a filter. It is about the chains' effective sample size.
const MAX_FILTERS: usize = 500;

/// About `count` equally likely paths: each with the number of its draw, and its states at the rising `times`.
pub(in crate::fit) fn paths(
    job: &FitJob,
    draws: &[Draw],
    times: &[f64],
    count: usize,
    control: &Control,
) -> Result<Vec<(usize, Vec<f64>)>> {
    let mut job = job.clone();
    let given = job.plan.particles.filter(|_| job.plan.process != Method::Kolmogorov);
    job.plan.process = if job.plan.process == Method::Kolmogorov { Method::Gillespie } else { job.plan.process };
    let simulator = process_simulator(&job, control)?;
    let likelihood = HiddenLikelihood::new(&simulator, &job.plan);
    let filter = ParticleFilter::new(&likelihood.space, &likelihood.probes, times);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(!job.run.seed);
    control.progress("drawing paths", 0.0);
    let needed = likelihood.particles_needed(&draws[draws.len() / 2], &mut random)?;
    // Few ancestors survive a long series, so even one draw of the parameters has several filters.
    let filters = if draws.len() == 1 { 2 * REPLICATES } else { draws.len().min(MAX_FILTERS).min(count) };
    let each = count.div_ceil(filters);
    let particles = match draws.len() {
        1 => (30 * needed).max(given.unwrap_or(0) / filters),
        _ => 3 * needed,
    };
    let particles = particles.min(MAX_PARTICLES).max(4 * each);
    let trace = |&(fit_draw, seed): &(usize, u64)| -> Result<Result<Vec<(usize, Vec<f64>)>>> {
        let (draw, mut random) = (&draws[fit_draw], Xoshiro256PlusPlus::seed_from_u64(seed));
        let mut particles = particles;
        let swarm = loop {
            let mut swarm = filter.swarm(draw, particles)?;
            let outcome = filter.run(&mut swarm, draw, random.random(), false, None)?;
            match outcome.log_likelihood.is_finite() {
                true => break swarm,
                false if particles >= MAX_PARTICLES => return Ok(Err(outcome.collapse(&job.plan, Some(particles)))),
                false => particles *= 4,
            }
        };
        let first = random.random_range(0..particles / each);
        let path = |number: usize| {
            let last = swarm.particles[first + number * particles / each].path.as_deref();
            let knots: Vec<_> = std::iter::successors(last, |knot| knot.earlier.as_deref()).collect();
            let states = knots.iter().rev().flat_map(|knot| &knot.values).copied().collect();
            (fit_draw, states)
        };
        Ok(Ok((0..each).map(path).collect()))
    };
    let tasks: Vec<(usize, u64)> =
        (0..filters).map(|number| (number * draws.len() / filters, random.random())).collect();
    let mut traced = Vec::new();
    for batch in tasks.chunks(filters.div_ceil(20).max(rayon::current_num_threads())) {
        traced.extend(batch.par_iter().map(trace).collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?);
        control.progress("drawing paths", traced.len() as f64 / filters as f64);
        let mut collapses = traced.iter().filter_map(|paths| paths.as_ref().err());
        // A few draws from far in the posterior's tail may go without paths.
        if let Some(collapse) = collapses.nth(filters / 50) {
            return Err(collapse.clone().during("while paths were drawn for the runs after the fit"));
        }
    }
    Ok(traced.into_iter().flatten().flatten().collect())
}
