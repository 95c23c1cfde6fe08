//! `compare`: runs each strategy's scenario, with the fit and the draws of the scenario as written.

use epicover_base::error::Result;
use epicover_engine::Simulator;
use epicover_methods::economics::results::Comparison;
use epicover_methods::economics::{Strategy, check_shared_past, compare};

use super::answer::Answer;
use super::command::{Command, missing};
use super::per_run::write_columns;
use crate::report::RunTable;
use crate::scenario::{Inputs, StrategyInputs};

impl Command for Comparison {
    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self> {
        Ok(run_strategies(inputs, simulator, false)?.0)
    }

    fn ask_per_run(inputs: &Inputs, simulator: &Simulator, table: &mut RunTable) -> Result<Self> {
        let (comparison, draws) = run_strategies(inputs, simulator, true)?;
        write_columns(&draws, &comparison.per_run, table)?;
        Ok(comparison)
    }

    /// A strategy may bring uncertainty that the scenario as written does not have.
    fn amend(answer: &mut Answer<Self>) {
        if answer.standard_error.is_some() {
            let run = answer.scenario.inputs.run;
            (answer.runs, answer.seed) = (Some(run.runs), Some(run.seed));
        }
    }
}

type Draws = Vec<(String, Vec<f64>)>;

/// The comparison, and if it `keeps_draws` those of each parameter. One that differs between strategies also stands
/// under the names of the later ones.
fn run_strategies(inputs: &Inputs, base: &Simulator, keeps_draws: bool) -> Result<(Comparison, Draws)> {
    if inputs.strategies.is_empty() {
        return Err(missing("strategies", "to compare", "four-strategies"));
    }
    let (control, all) = (&base.control, StrategyInputs::read_all(inputs, &base.control)?);
    let (mut strategies, mut warnings, mut draws) = (Vec::new(), Vec::new(), Draws::new());
    for (position, each) in all.iter().enumerate() {
        let (outer, task, count) = (control.clone(), format!("running {}", each.name()), all.len() as f64);
        let inner = (control.without_listeners())
            .on_progress(move |_, finished| outer.progress(&task, (position as f64 + finished) / count));
        let mut simulate = || {
            let Inputs { run, economics, policy, .. } = &each.inputs;
            let simulator = Simulator::new(each.model(base.model()), *run, Vec::new(), inner.clone())?;
            check_shared_past(base, &simulator)?;
            for (name, values) in keeps_draws.then(|| simulator.draws_by_name()).into_iter().flatten() {
                match draws.iter().find(|(earlier, _)| *earlier == name) {
                    _ if !each.uses(&name) => {}
                    Some((_, earlier)) if *earlier == values => {}
                    Some(_) => draws.push((format!("{}.{name}", each.name()), values)),
                    None => draws.push((name, values)),
                }
            }
            Strategy::simulate(each.name(), &simulator, economics.as_ref(), policy.as_ref())
        };
        strategies.push(simulate().map_err(|error| each.locate(error))?);
        warnings.push(inner.warnings());
    }
    for (each, own) in all.iter().zip(&warnings) {
        for warning in own {
            let is_shared = warnings.iter().all(|others| others.contains(warning));
            control.warn(if is_shared { warning.clone() } else { each.about(warning) });
        }
    }
    let economics = inputs.economics.as_ref().or(all.iter().find_map(|each| each.inputs.economics.as_ref()));
    Ok((compare(&strategies, economics, control), draws))
}
