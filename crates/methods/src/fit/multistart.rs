//! Descends from several starts, since an epidemic's likelihood has plateaus and may have more than one peak.

use epicover_base::error::Result;
use epicover_engine::Control;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::objective::Objective;
use super::plan::FitPlan;
use super::trust_region::{OptimResult, minimise};

const TRIALS_PER_UNKNOWN: usize = 30;

/// Starts that are taken as drawn, in case the best trials all lie in one local minimum.
const UNCHOSEN_STARTS: usize = 2;

/// Where each descent ended: at least one, and the best first. The starts are the same whatever `run.seed`.
pub(super) fn search(objective: &Objective, plan: &FitPlan, control: &Control) -> Result<Vec<OptimResult>> {
    let axes = &objective.axes;
    let guesses = axes.iter().zip(&plan.unknowns);
    let guess: Vec<f64> =
        guesses.map(|(axis, unknown)| unknown.guess.map_or(axis.middle(), |x| axis.place(x))).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let trials: Vec<Vec<f64>> = (0..TRIALS_PER_UNKNOWN * axes.len())
        .map(|_| axes.iter().map(|axis| axis.draw(&mut random)).collect())
        .collect();
    control.progress("fitting", 0.0);
    let mut trials: Vec<(f64, Vec<f64>)> = trials
        .into_par_iter()
        .filter_map(|place| Some((objective.cost(&place).ok().filter(|cost| cost.is_finite())?, place)))
        .collect();
    let unchosen = UNCHOSEN_STARTS.min(trials.len());
    trials[unchosen..].sort_by(|a, b| a.0.total_cmp(&b.0));
    trials.truncate(unchosen + 3 + axes.len());
    let starts: Vec<Vec<f64>> = [guess].into_iter().chain(trials.into_iter().map(|(_, place)| place)).collect();
    control.progress("fitting", 0.1);
    let ends: Vec<Result<OptimResult>> =
        starts.into_par_iter().map(|place| Ok(minimise(objective, objective.point(place)?, None))).collect();
    control.check_cancelled()?;
    if let (Some(Err(error)), true) = (ends.first(), ends.iter().all(Result::is_err)) {
        return Err(error.clone().during("at the first guess of the fit; every other start failed too"));
    }
    let mut ends: Vec<OptimResult> = ends.into_iter().flatten().collect();
    // Of ends that are as good as each other, the one from the first guess is taken.
    let least = ends.iter().map(|end| end.point.cost).fold(f64::INFINITY, f64::min);
    ends.sort_by(|a, b| a.point.cost.max(least + 1e-7).total_cmp(&b.point.cost.max(least + 1e-7)));
    Ok(ends)
}
