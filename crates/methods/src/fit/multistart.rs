//! Descends from several starts, since an epidemic's likelihood has plateaus and may have more than one peak.

use epicover_base::error::Result;
use epicover_engine::Control;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::cost::Cost;
use super::space::ParameterSpace;
use super::trust_region::{OptimResult, SLIGHT, minimise};

const TRIALS_PER_UNKNOWN: usize = 30;

/// Starts that are taken as drawn, in case the best trials all lie in one local minimum.
const UNCHOSEN_STARTS: usize = 2;

/// Where there are many starts, the search ends once most of those so far have led to the best optimum.
const STARTS_AT_ONCE: usize = 8;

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
    let from = |place| Ok(minimise(objective, objective.point(place)?, None, ROUGH_GAIN));
    let mut ends: Vec<Result<OptimResult>> = Vec::new();
    for batch in starts.chunks(STARTS_AT_ONCE) {
        ends.par_extend(batch.to_vec().into_par_iter().map(from));
        control.check_cancelled()?;
        control.progress("fitting", 0.1 + 0.4 * ends.len() as f64 / starts.len() as f64);
        let costs = || ends.iter().flatten().map(|end| end.point.cost);
        let least = costs().fold(f64::INFINITY, f64::min);
        let agreeing = costs().filter(|&cost| cost < least + SLIGHT).count();
        if 2 * agreeing > ends.len() && starts.len() > 2 * STARTS_AT_ONCE {
            break;
        }
    }
    if let (Some(Err(error)), true) = (ends.first(), ends.iter().all(Result::is_err)) {
        let others = if ends.len() > 1 { "; every other start failed too" } else { "" };
        return Err(error.clone().during(&format!("at the first guess of the fit{others}")));
    }
    let mut ends: Vec<OptimResult> = ends.into_iter().flatten().collect();
    // Of ends that are as good as each other, the one from the first guess is taken.
    let good = ends.iter().map(|end| end.point.cost).fold(f64::INFINITY, f64::min) + 10.0 * ROUGH_GAIN;
    ends.sort_by(|a, b| a.point.cost.max(good).total_cmp(&b.point.cost.max(good)));
    if ends[0].has_converged {
        ends[0] = minimise(objective, ends[0].point.clone(), None, 0.0);
    }
    Ok(ends)
}
