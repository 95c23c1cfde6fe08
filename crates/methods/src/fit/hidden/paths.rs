//! Draws paths of the hidden state given the observations, by tracing the last particles of a filter back through
//! their ancestors. The forward algorithm keeps no paths, so its chain is sampled by Gillespie's method here.

use std::collections::BTreeMap;

use epicover_base::error::Result;
use epicover_engine::{Control, Method, State, advance};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::likelihood::{HiddenLikelihood, MAX_PARTICLES, REPLICATES, process_simulator};
use super::particle_filter::ParticleFilter;
use crate::fit::job::FitJob;
use crate::fit::plan::Draw;
use crate::fit::walk;

/// The most draws of the posterior that get a filter. It is about the chains' effective sample size.
const MAX_FILTERS: usize = 500;

/// There are fewer filters where each needs many particles, down to this many.
const MIN_FILTERS: usize = 150;
const MAX_WORK: usize = 500_000;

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
    let kept = kept_times(&job, times)?;
    let filter = ParticleFilter::new(&likelihood.space, &likelihood.probes, &kept);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(!job.run.seed);
    control.progress("sampling trajectories", 0.0);
    let needed = likelihood.particles_needed(&draws[draws.len() / 2], &mut random)?;
    // Few ancestors survive a long series, so even one draw of the parameters has several filters.
    let filters = if draws.len() == 1 {
        2 * REPLICATES
    } else {
        (MAX_WORK / needed).clamp(MIN_FILTERS, MAX_FILTERS).min(draws.len()).min(count)
    };
    let each = count.div_ceil(filters);
    let particles = match draws.len() {
        1 => (10 * needed).max(given.unwrap_or(0) / filters),
        _ => 3 * needed,
    };
    let particles = particles.min(MAX_PARTICLES).max(4 * each);
    let trace = |&(fit_draw, seed): &(usize, u64)| -> Result<Result<Vec<_>>> {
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
        // Paths that share a knot share the solution that follows it, so that is found once, by the knot's address.
        let (mut solved, mut paths) = (BTreeMap::new(), Vec::new());
        for number in 0..each {
            let last = swarm.particles[first + number * particles / each].path.as_deref();
            let knots: Vec<_> = std::iter::successors(last, |knot| knot.earlier.as_deref()).collect();
            let mut states = Vec::new();
            for (index, &knot) in knots.iter().rev().enumerate() {
                states.extend(&knot.values);
                let (time, next) = (kept[index], kept.get(index + 1).copied().unwrap_or(f64::INFINITY));
                let between = &times[times.partition_point(|&t| t <= time)..times.partition_point(|&t| t < next)];
                let address = std::ptr::from_ref(knot).addr();
                if !between.is_empty() && !solved.contains_key(&address) {
                    let start = State { time, values: knot.values.clone(), ..swarm.states[0].clone() };
                    let (mut state, mut values) = ([start], Vec::<f64>::new());
                    for &time in between {
                        advance(&simulator, &mut state, time)?;
                        values.extend(&state[0].values);
                    }
                    solved.insert(address, values);
                }
                states.extend(solved.get(&address).into_iter().flatten());
            }
            paths.push((fit_draw, states));
        }
        Ok(Ok(paths))
    };
    let tasks: Vec<(usize, u64)> =
        (0..filters).map(|number| (number * draws.len() / filters, random.random())).collect();
    let mut traced = Vec::new();
    for batch in tasks.chunks(filters.div_ceil(20).max(rayon::current_num_threads())) {
        traced.extend(batch.par_iter().map(trace).collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?);
        control.progress("sampling trajectories", traced.len() as f64 / filters as f64);
        let mut collapses = traced.iter().filter_map(|paths| paths.as_ref().err());
        // A few draws from far in the posterior's tail may go without paths.
        if let Some(collapse) = collapses.nth(filters / 50) {
            return Err(collapse.clone().during("while trajectories were sampled for the runs after the fit"));
        }
    }
    Ok(traced.into_iter().flatten().flatten().collect())
}

/// The times at which particles keep their state. The differential equations leave nothing to chance between the steps
/// of the walks, so the states between can be solved afterwards, for the chosen paths alone.
fn kept_times(job: &FitJob, times: &[f64]) -> Result<Vec<f64>> {
    if job.plan.process != Method::Ode {
        return Ok(times.to_vec());
    }
    let mut kept = vec![0.0];
    kept.extend(walk::steps(&job.model, job.plan.horizon())?.into_iter().map(|(time, _)| time));
    kept.push(job.plan.horizon());
    Ok(times.iter().copied().filter(|time| kept.binary_search_by(|other| other.total_cmp(time)).is_ok()).collect())
}
