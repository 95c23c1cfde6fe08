//! Finds places from which to climb a likelihood that is costly, and is 0 over much of the bounds.

use epicover_base::error::Result;
use epicover_engine::Control;
use rand::{Rng, RngExt};
use rayon::prelude::*;

use super::iterated_filtering;
use super::likelihood::{DEPTHS, Effort, HiddenLikelihood, MAX_PARTICLES};
use crate::fit::job::FitJob;
use crate::fit::multistart::search;
use crate::fit::noise::ObservationModel;
use crate::fit::objective::Objective;
use crate::fit::plan::Spread;

const TRIALS_PER_UNKNOWN: usize = 8;

/// How many of the best trials are climbed from.
const STARTS: usize = 2;

const SEARCH_PARTICLES: usize = 1000;

/// At least one place with a likelihood above 0, the best first.
pub(super) fn find(
    job: &FitJob,
    likelihood: &HiddenLikelihood,
    random: &mut impl Rng,
    control: &Control,
) -> Result<Vec<Vec<f64>>> {
    let (space, plan) = (&likelihood.space, &job.plan);
    control.progress("searching", 0.0);
    let mut places = vec![space.guess.clone()];
    places.extend(deterministic_fit(job, &space.guess, control)?);
    let promising = places.len();
    places.extend((0..TRIALS_PER_UNKNOWN * plan.unknowns.len()).map(|_| space.trial(random)));
    let most = plan.particles.unwrap_or(MAX_PARTICLES);
    let efforts = match likelihood.is_exact() {
        true => [0, 3, 5].map(|level| Effort::Depth(DEPTHS[level])),
        false => [SEARCH_PARTICLES, 10 * SEARCH_PARTICLES, most].map(|count| Effort::Particles(count.min(most))),
    };
    for effort in efforts {
        let mut best = ranked(likelihood, places.clone(), effort, random)?;
        places.truncate(promising);
        best.truncate(STARTS);
        match effort {
            _ if best.is_empty() => continue,
            Effort::Depth(_) => return Ok(best),
            Effort::Particles(count) => {
                for start in 0..best.len() {
                    control.progress("iterated filtering", start as f64 / STARTS as f64);
                    best.push(iterated_filtering::climb(likelihood, &best[start], count, random.random())?);
                }
                let climbed = ranked(likelihood, best.clone(), Effort::Particles(4 * count), random)?;
                return Ok(if climbed.is_empty() { best } else { climbed });
            }
        }
    }
    let context = "at the first guess of the fit; every other start failed too";
    let outcome =
        space.draw(&space.guess, &[]).and_then(|draw| likelihood.filter(&draw, efforts[2], random.random(), false));
    let outcome = outcome.map_err(|error| error.during(context))?;
    if outcome.log_likelihood.is_finite() {
        return Ok(vec![space.guess.clone()]);
    }
    Err(outcome.collapse(plan, (!likelihood.is_exact()).then_some(most)).during(context))
}

/// Those of `places` whose likelihood is above 0, the best first.
fn ranked(
    likelihood: &HiddenLikelihood,
    places: Vec<Vec<f64>>,
    effort: Effort,
    random: &mut impl Rng,
) -> Result<Vec<Vec<f64>>> {
    let seeded: Vec<(Vec<f64>, u64)> = places.into_iter().map(|place| (place, random.random())).collect();
    let with_cost = |(place, seed): (Vec<f64>, u64)| Ok((likelihood.cost(&place, effort, seed)?, place));
    let mut places: Vec<(f64, Vec<f64>)> = seeded.into_par_iter().map(with_cost).collect::<Result<_>>()?;
    places.retain(|(cost, _)| cost.is_finite());
    places.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(places.into_iter().map(|(_, place)| place).collect())
}

/// The best fit of the differential equations, with noise wide enough to stand for that of the process too. What it
/// does not estimate stays as in `guess`.
fn deterministic_fit(job: &FitJob, guess: &[f64], control: &Control) -> Result<Option<Vec<f64>>> {
    let mut plan = job.plan.clone();
    for spread in &mut plan.spreads {
        let is_normal = spread.noise == ObservationModel::Normal;
        let noise = if is_normal { ObservationModel::Normal } else { ObservationModel::NegativeBinomial };
        *spread = Spread { noise, fixed: None, prior: None };
    }
    plan.observations.iter_mut().for_each(|series| series.noise = plan.spreads[series.spread].noise);
    let simulator = job.simulator(control)?;
    let objective = Objective::new(&simulator, &plan);
    let peaks = search(&objective, &objective.space, &simulator.control);
    control.check_cancelled()?;
    Ok(peaks.ok().map(|peaks| [&peaks[0].point.place[..], &guess[objective.space.axes.len()..]].concat()))
}
