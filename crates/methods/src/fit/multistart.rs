//! Descends from several starts, since an epidemic's likelihood has plateaus and may have more than one peak.

use epicover_base::error::Result;
use epicover_engine::Control;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::cost::Cost;
use super::space::ParameterSpace;
use super::trust_region::{MAX_STEPS, OptimResult, SLIGHT, minimise, take_steps};

const TRIALS_PER_UNKNOWN: usize = 30;

/// Starts that are taken as drawn, in case the best trials all lie in one local minimum.
const UNCHOSEN_STARTS: usize = 2;

/// Many starts descend in batches and by turns, and the search ends once most of those so far have led to the best optimum.
const STARTS_AT_ONCE: usize = 8;
const STEPS_AT_ONCE: usize = 20;

/// Descents are compared once they promise less than this. Only the best goes on to full accuracy.
const ROUGH_GAIN: f64 = 1e-6;

/// Where each descent ended: at least one, and the best first. The starts are the same whatever `run.seed`.
pub(super) fn search(objective: &dyn Cost, space: &ParameterSpace, control: &Control) -> Result<Vec<OptimResult>> {
    let unknowns = space.plan.unknowns.len();
    control.progress("fitting", 0.0);
    let mut trials = trials(objective, space, TRIALS_PER_UNKNOWN * unknowns);
    let unchosen = UNCHOSEN_STARTS.min(trials.len());
    trials[unchosen..].sort_by(|a, b| a.0.total_cmp(&b.0));
    trials.truncate(unchosen + 3 + unknowns);
    control.progress("fitting", 0.1);
    let starts = [space.guess.clone()].into_iter().chain(trials.into_iter().map(|(_, place)| place));
    descend(objective, starts.collect(), control)
}

/// Up to `count` places drawn from the priors, each after its cost, which is finite.
pub(super) fn trials(objective: &dyn Cost, space: &ParameterSpace, count: usize) -> Vec<(f64, Vec<f64>)> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let places: Vec<Vec<f64>> = (0..count).map(|_| space.trial(&mut random)).collect();
    let with_cost = |place: Vec<f64>| Some((objective.cost(&place).ok().filter(|cost| cost.is_finite())?, place));
    places.into_par_iter().filter_map(with_cost).collect()
}

/// As [`search`], from the given starts, of which the first is the first guess.
pub(super) fn descend(objective: &dyn Cost, starts: Vec<Vec<f64>>, control: &Control) -> Result<Vec<OptimResult>> {
    let is_large = starts.len() > 2 * STARTS_AT_ONCE;
    let steps = if is_large { STEPS_AT_ONCE } else { MAX_STEPS };
    let mut ends: Vec<Result<OptimResult>> = Vec::new();
    'search: for batch in starts.chunks(if is_large { STARTS_AT_ONCE } else { starts.len() }) {
        let (first, begun) = (ends.len(), |point| OptimResult { point, has_converged: false });
        ends.par_extend(batch.par_iter().map(|place| objective.point(place.clone()).map(begun)));
        for _ in 0..MAX_STEPS / steps {
            let unfinished = ends[first..].par_iter_mut().flatten().filter(|end| !end.has_converged);
            unfinished.for_each(|end| *end = take_steps(objective, end.point.clone(), None, ROUGH_GAIN, steps));
            control.check_cancelled()?;
            let least = ends.iter().flatten().map(|end| end.point.cost).fold(f64::INFINITY, f64::min);
            let agreeing =
                ends.iter().flatten().filter(|end| end.has_converged && end.point.cost < least + 10.0 * SLIGHT);
            if 2 * agreeing.count() > ends.len() {
                break 'search;
            }
        }
        control.progress("fitting", 0.1 + 0.4 * ends.len() as f64 / starts.len() as f64);
    }
    if let (Some(Err(error)), true) = (ends.first(), ends.iter().all(Result::is_err)) {
        let others = if ends.len() > 1 { "; every other start failed too" } else { "" };
        return Err(error.clone().during(&format!("at the first guess of the fit{others}")));
    }
    let mut ends: Vec<OptimResult> = ends.into_iter().flatten().collect();
    // Of ends that are as good as each other, the one from the first guess is taken.
    let good = ends.iter().map(|end| end.point.cost).fold(f64::INFINITY, f64::min) + 10.0 * ROUGH_GAIN;
    ends.sort_by(|a, b| a.point.cost.max(good).total_cmp(&b.point.cost.max(good)));
    ends[0] = minimise(objective, ends[0].point.clone(), None, 0.0);
    Ok(ends)
}
