//! Solves the differential equations again for the draws of a fit, each with its own steps of the walks.

use epicover_base::error::Result;
use epicover_engine::Simulator;
use epicover_model::BoundModel;
use rayon::prelude::*;

use super::problem::Steered;
use super::schedule::steps;
use super::solver::{LANES, Solver};
use crate::fit::plan::Draw;

/// The number of a draw, and its states end to end.
type Path = (usize, Vec<f64>);

/// The paths of up to `count` of `draws` at `times`, which rise from 0 and include every step of the walks.
pub(in crate::fit) fn paths(simulator: &Simulator, draws: &[Draw], times: &[f64], count: usize) -> Result<Vec<Path>> {
    let (end, count) = (times[times.len() - 1], count.min(draws.len()));
    let steps = steps(simulator.model(), end)?;
    let steered = Steered::new(simulator.model().clone(), simulator, if steps.is_empty() { 1e-9 } else { 1e-6 })?;
    let solve = |numbers: &[usize]| {
        simulator.control.check_cancelled()?;
        let instances: Vec<BoundModel> =
            numbers.iter().map(|&number| steered.instance(&draws[number].values)).collect::<Result<_>>()?;
        let laws: Vec<_> = instances.iter().map(|instance| steered.laws(instance)).collect();
        let mut solver = Solver::new(&steered.simulator, &instances, end)?;
        let mut states: Vec<Vec<f64>> = (0..numbers.len()).map(|lane| solver.initial(lane)).collect::<Result<_>>()?;
        let path = |(&fit_draw, state): (&usize, &Vec<f64>)| {
            let mut states = Vec::with_capacity(state.len() * times.len());
            states.extend(state);
            (fit_draw, states)
        };
        let mut paths: Vec<Path> = numbers.iter().zip(&states).map(path).collect();
        let (mut due, mut taken) = (steps.iter().peekable(), 0);
        for &[from, to] in times.array_windows() {
            solver.advance(&mut states, from, to)?;
            let walks = due.next_if(|step| step.0 == to).map_or(&[][..], |step| &step.1);
            for ((path, state), laws) in paths.iter_mut().zip(&mut states).zip(&laws) {
                let noises = &draws[path.0].walk[taken..];
                walks.iter().zip(noises).for_each(|(&walk, &noise)| laws[walk].step(state, noise));
                path.1.extend(&*state);
            }
            taken += walks.len();
        }
        Ok(paths)
    };
    let numbers: Vec<usize> = (0..count).map(|number| number * draws.len() / count).collect();
    let solved: Vec<Result<Vec<Path>>> = numbers.par_chunks(LANES).map(solve).collect();
    Ok(solved.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}
