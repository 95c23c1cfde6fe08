//! Iterated filtering (IF2): each particle carries parameters of its own, which take a random step at every
//! observation. Resampling keeps those that follow the data. The swarm passes through the data again and again with
//! ever smaller steps, and closes in on the maximum of the likelihood.
//!
//! Ionides, E. L., Nguyen, D., Atchadé, Y., Stoev, S. and King, A. A. (2015). Inference for dynamic and latent variable
//! models via iterated, perturbed Bayes maps. Proceedings of the National Academy of Sciences 112, 719-724.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_base::numeric::mean;
use epicover_engine::State;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::likelihood::HiddenLikelihood;
use super::particle_filter::{Particle, ParticleFilter, Swarm};
use crate::fit::job::moves_start;

const PASSES: i32 = 15;

/// How far, in places, a parameter strays in the course of the first pass; and the factor from one pass to the next.
const FIRST_REACH: f64 = 0.5;
const COOLING: f64 = 0.82;

/// The mean place of the last swarm that came through; `start` if none did.
pub(super) fn climb(likelihood: &HiddenLikelihood, start: &[f64], count: usize, seed: u64) -> Result<Vec<f64>> {
    let space = &likelihood.space;
    let filter = ParticleFilter::new(space, &likelihood.probes, &[]);
    let (draw, mut random) = (space.draw(start, &[])?, Xoshiro256PlusPlus::seed_from_u64(seed));
    let steps = filter.stops.iter().filter(|stop| stop.readings.iter().any(|reading| reading.row.is_some())).count();
    // The data can judge a starting value only if it stays as it was at the start.
    let is_start = |axis: usize| axis < space.plan.unknowns.len() && moves_start(space.simulator, axis);
    let is_start: Vec<bool> = (0..start.len()).map(is_start).collect();
    let first = Arc::new((start.to_vec(), draw.clone()));
    let mut owners = vec![first; count];
    for pass in 0..PASSES {
        let reach = FIRST_REACH * COOLING.powi(pass);
        let moved = |place: &[f64], is_first: bool, random: &mut Xoshiro256PlusPlus| {
            let deviation = |axis: usize| match is_start[axis] {
                true => reach * f64::from(is_first),
                false => reach / (steps as f64).sqrt(),
            };
            let step = |axis: usize| place[axis] + deviation(axis) * random.sample::<f64, _>(StandardNormal);
            let place: Vec<f64> = (0..place.len()).map(step).zip(&space.axes).map(|(x, axis)| axis.clamp(x)).collect();
            let draw = space.draw(&place, &[]).ok()?;
            Some(Arc::new((place, draw)))
        };
        let mut swarm = Swarm { states: Vec::new(), particles: Vec::new() };
        for owner in &owners {
            let started = |own: Arc<(Vec<f64>, _)>| Some((filter.start(&own.1).ok()?, own));
            let Some(((state, mut particle), own)) = moved(&owner.0, true, &mut random).and_then(started) else {
                continue;
            };
            particle.own = Some(own);
            swarm.states.push(state);
            swarm.particles.push(particle);
        }
        let perturb = |state: &mut State, particle: &mut Particle, random: &mut Xoshiro256PlusPlus| {
            if let Some(own) = particle.own.as_ref().and_then(|own| moved(&own.0, false, random)) {
                state.params[..own.1.values.len()].copy_from_slice(&own.1.values);
                particle.own = Some(own);
            }
        };
        // A pass that collapses, or strays to where the model fails, is left out; the next has smaller steps.
        let outcome = filter.run(&mut swarm, &draw, random.random(), false, Some(&perturb));
        space.simulator.control.check_cancelled()?;
        if outcome.is_ok_and(|outcome| outcome.log_likelihood.is_finite()) {
            owners = swarm.particles.into_iter().filter_map(|particle| particle.own).collect();
        }
    }
    Ok((0..start.len()).map(|axis| mean(owners.iter().map(|owner| owner.0[axis]))).collect())
}
