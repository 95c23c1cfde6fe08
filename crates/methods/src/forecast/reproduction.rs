//! The effective reproduction number along the fit's paths, from the next-generation matrix at each time.

use epicover_base::error::Result;
use epicover_engine::Simulator;
use epicover_model::History;
use rayon::prelude::*;

use super::results::ReproductionBand;
use super::summary::summarise;
use crate::analysis::reproduction_number;
use crate::fit::FitPlan;

const LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

const MAX_TIMES: usize = 120;
const MAX_PATHS: usize = 200;

/// With more numbers than this in a state, fewer paths are taken in proportion.
const SMALL: usize = 50;

/// The band at the times of the observations, or some of them, and its standard errors. The simulator's states are laid
/// out as the history's.
pub(super) fn band(simulator: &Simulator, history: &History, plan: &FitPlan) -> Result<Option<[ReproductionBand; 2]>> {
    let Some(number_at) = reproduction_number(simulator) else { return Ok(None) };
    let mut times: Vec<f64> = plan.observations.iter().flat_map(|series| &series.times).copied().collect();
    times.sort_by(|a, b| b.total_cmp(a));
    times.dedup();
    let times: Vec<f64> = times.iter().step_by(times.len().div_ceil(MAX_TIMES)).rev().copied().collect();
    let count = (MAX_PATHS * SMALL / simulator.system.states()).clamp(20, MAX_PATHS).min(history.draws.len());
    let along = |number: usize| {
        let (path, mut params) = (number * history.draws.len() / count, simulator.params.clone());
        simulator.choose_path(&mut params, path);
        let instance = simulator.instance_at(params)?;
        times.iter().map(|&time| number_at(&instance, time, history.state(path, history.locate(time).0))).collect()
    };
    let paths: Vec<Result<Option<Vec<f64>>>> = (0..count).into_par_iter().map(along).collect();
    let paths: Option<Vec<Vec<f64>>> = paths.into_iter().collect::<Result<_>>()?;
    Ok(paths.map(|paths| {
        let samples: Vec<Vec<f64>> = (0..times.len()).map(|at| paths.iter().map(|path| path[at]).collect()).collect();
        summarise(&samples, &LEVELS).map(|(mean, quantiles)| ReproductionBand { times: times.clone(), mean, quantiles })
    }))
}
