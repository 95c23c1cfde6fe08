//! What every command shares: fit first, compile, run, and point any error at its line.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_engine::{Control, Simulator};
use epicover_methods::analysis;
use epicover_methods::fit::{self, Fitted};
use epicover_model::{FreeParam, Model};

use super::Answer;
use crate::report::RunTable;
use crate::scenario::{Inputs, Scenario};

pub(crate) trait Command: Sized {
    /// Whether the results depend on `run.method`.
    const USES_METHOD: bool = true;

    /// Whether the simulator has the fitted model. A command that makes fits of its own takes the model as written.
    const FITS_FIRST: bool = true;

    /// Whether each output time costs a solution of its own, so that a report on a large model takes few of them.
    const SOLVES_AT_EACH_TIME: bool = false;

    /// The free parameters that the simulator must have.
    fn params(_: &Model) -> Vec<FreeParam> {
        Vec::new()
    }

    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self>;

    /// As [`Command::ask`], where only the results at these paths of the JSON will be read.
    fn ask_for(inputs: &Inputs, simulator: &Simulator, _paths: &[&str]) -> Result<Self> {
        Self::ask(inputs, simulator)
    }

    /// As [`Command::ask`], and writes a header and a row for each sampled run to the table of `--per-run`.
    fn ask_per_run(_: &Inputs, _: &Simulator, _: &mut RunTable) -> Result<Self> {
        Err(Error::input("this command has no table of single runs").help("leave out --per-run"))
    }

    /// Corrects what the answer says of how it was reached.
    fn amend(_: &mut Answer<Self>) {}
}

pub(crate) fn answer<T: Command>(scenario: &Scenario) -> Result<Answer<T>> {
    answer_by(scenario, T::ask)
}

/// The simulator that `T` is asked of.
pub(crate) fn simulator_for<T: Command>(scenario: &Scenario) -> Result<Simulator> {
    let (inputs, free) = (&scenario.inputs, T::params(&scenario.inputs.model));
    match T::FITS_FIRST {
        true if T::USES_METHOD => scenario.simulator(free),
        // Nothing is run here, so no paths through the data need be drawn.
        true => {
            let control = scenario.warned_control();
            let model = scenario.fitted(&control)?.map_or(&inputs.model, |fitted| &fitted.model);
            Simulator::new(model.clone(), inputs.run, free, control)
        }
        false => Simulator::new(inputs.model.clone(), inputs.run, free, scenario.warned_control()),
    }
}

pub(crate) fn answer_by<T: Command>(
    scenario: &Scenario,
    ask: impl FnOnce(&Inputs, &Simulator) -> Result<T>,
) -> Result<Answer<T>> {
    let ask = || {
        let simulator = simulator_for::<T>(scenario)?;
        let is_sampled = T::USES_METHOD && simulator.is_sampled();
        Ok(Answer {
            figures: ask(&scenario.inputs, &simulator)?,
            fit: scenario.inputs.fitted.get().filter(|_| T::FITS_FIRST).map(|(fitted, _)| fitted.fit.clone()),
            method: T::USES_METHOD.then(|| simulator.run.method.name()),
            runs: is_sampled.then_some(simulator.run.runs),
            seed: is_sampled.then_some(simulator.run.seed),
            warnings: simulator.control.warnings(),
            scenario: scenario.clone(),
        })
    };
    let mut answer = ask().map_err(|error| scenario.locate(error))?;
    T::amend(&mut answer);
    Ok(answer)
}

impl Scenario {
    /// The model, fitted if the scenario has `[fit]`, compiled with the `free` free parameters; its control holds the
    /// warnings so far.
    pub(crate) fn simulator(&self, free: Vec<FreeParam>) -> Result<Simulator> {
        let control = self.warned_control();
        let model = self.fitted(&control)?.map_or(Ok(&self.inputs.model), |fitted| fitted.model_for_runs(&control))?;
        Simulator::new(model.clone(), self.inputs.run, free, control)
    }

    /// A control that holds only the warnings from reading the scenario.
    fn warned_control(&self) -> Control {
        let control = self.control.without_warnings();
        self.inputs.warnings.iter().for_each(|warning| control.warn(warning));
        control
    }

    /// The model that questions are asked of: the fitted one, once a question has fitted it.
    pub(crate) fn model(&self) -> &Arc<Model> {
        self.inputs.fitted.get().map_or(&self.inputs.model, |(fitted, _)| &fitted.model)
    }

    fn fitted(&self, control: &Control) -> Result<Option<&Fitted>> {
        let inputs = &self.inputs;
        let Some(plan) = &inputs.fit else { return Ok(None) };
        if inputs.fitted.get().is_none() {
            let mut fitted = fit::estimate(&inputs.model, inputs.run, plan, control)?;
            let simulator = Simulator::new(fitted.model.clone(), inputs.run, Vec::new(), control.clone())?;
            fitted.fit.r0 = analysis::r0(&simulator)?;
            inputs.fitted.get_or_init(|| (fitted, control.warnings()));
        }
        Ok(inputs.fitted.get().map(|(fitted, warnings)| {
            warnings.iter().for_each(|warning| control.warn(warning));
            fitted
        }))
    }
}

/// The error for a scenario without the section that a command needs.
pub(crate) fn missing(section: &str, purpose: &str, example: &str) -> Error {
    Error::input(format!("the scenario has no [{section}] {purpose}"))
        .help(format!("add one; `epicover new {example}` shows how"))
}
