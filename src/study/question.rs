//! What every question shares: fit first, compile, ask, and point any error at its line.

use std::sync::Arc;

use super::Answer;
use super::simulation::Simulation;
use crate::allocation::results::Allocation;
use crate::analysis::results::{Analysis, Outline};
use crate::economics::results::Evaluation;
use crate::engine::{Control, Experiment};
use crate::error::{Error, Result};
use crate::fit::Fitted;
use crate::fit::results::Fit;
use crate::insurance::results::Price;
use crate::model::{Knob, Model};
use crate::scenario::{Inputs, Scenario};
use crate::{allocation, analysis, economics, fit, insurance};

pub(crate) trait Question: Sized {
    /// Whether the figures hang on `run.method`.
    const USES_METHOD: bool = true;

    /// The knobs that the experiment must have.
    fn knobs(_: &Model) -> Vec<Knob> {
        Vec::new()
    }

    fn ask(inputs: &Inputs, experiment: &Experiment) -> Result<Self>;
}

pub(crate) fn answer<T: Question>(scenario: &Scenario) -> Result<Answer<T>> {
    let ask = || {
        let experiment = scenario.experiment(T::knobs(&scenario.inputs.model))?;
        let is_sampled = T::USES_METHOD && experiment.is_sampled();
        Ok(Answer {
            figures: T::ask(&scenario.inputs, &experiment)?,
            fit: scenario.inputs.fitted.get().map(|(fitted, _)| fitted.fit.clone()),
            method: T::USES_METHOD.then(|| experiment.run.method.name()),
            runs: is_sampled.then_some(experiment.run.runs),
            seed: is_sampled.then_some(experiment.run.seed),
            warnings: experiment.control.warnings(),
            scenario: scenario.clone(),
        })
    };
    ask().map_err(|error| scenario.locate(error))
}

impl Scenario {
    /// The model, fitted if the scenario has `[fit]`, compiled with the `free` knobs; its control holds the
    /// warnings so far.
    pub(crate) fn experiment(&self, free: Vec<Knob>) -> Result<Experiment> {
        let control = self.control.afresh();
        self.inputs.warnings.iter().for_each(|warning| control.warn(warning));
        let model = self.fitted(&control)?.map_or(&self.inputs.model, |fitted| &fitted.model);
        Experiment::new(model.clone(), self.inputs.run, free, control)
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
            let experiment = Experiment::new(fitted.model.clone(), inputs.run, Vec::new(), control.clone())?;
            fitted.fit.r0 = analysis::r0(&experiment)?;
            inputs.fitted.get_or_init(|| (fitted, control.warnings()));
        }
        Ok(inputs.fitted.get().map(|(fitted, warnings)| {
            warnings.iter().for_each(|warning| control.warn(warning));
            fitted
        }))
    }
}

fn missing(section: &str, purpose: &str, example: &str) -> Error {
    Error::input(format!("the scenario has no [{section}] {purpose}"))
        .help(format!("add one; `epicover new {example}` shows how"))
}

impl Question for Outline {
    const USES_METHOD: bool = false;

    fn ask(_: &Inputs, experiment: &Experiment) -> Result<Self> {
        analysis::outline(experiment)
    }
}

impl Question for Simulation {
    fn ask(_: &Inputs, experiment: &Experiment) -> Result<Self> {
        Self::of(experiment)
    }
}

impl Question for Analysis {
    const USES_METHOD: bool = false;

    fn knobs(model: &Model) -> Vec<Knob> {
        analysis::knobs(model)
    }

    fn ask(_: &Inputs, experiment: &Experiment) -> Result<Self> {
        analysis::analyse(experiment)
    }
}

impl Question for Price {
    fn ask(inputs: &Inputs, experiment: &Experiment) -> Result<Self> {
        insurance::price(experiment, inputs.policy.as_ref().ok_or_else(|| missing("policy", "to price", "eyam"))?)
    }
}

impl Question for Allocation {
    fn ask(inputs: &Inputs, experiment: &Experiment) -> Result<Self> {
        experiment
            .vaccination
            .as_ref()
            .ok_or_else(|| missing("vaccination", "with doses to allocate", "scarce-doses"))?;
        allocation::allocate(experiment, inputs.allocation.as_ref(), inputs.policy.as_ref())
    }
}

impl Question for Evaluation {
    fn ask(inputs: &Inputs, experiment: &Experiment) -> Result<Self> {
        let costs =
            inputs.economics.as_ref().ok_or_else(|| missing("economics", "with the cost of a case", "influenza"))?;
        experiment.vaccination.as_ref().ok_or_else(|| missing("vaccination", "to evaluate", "influenza"))?;
        economics::evaluate(experiment, costs)
    }
}

impl Question for Fit {
    const USES_METHOD: bool = false;

    fn ask(inputs: &Inputs, _: &Experiment) -> Result<Self> {
        inputs
            .fitted
            .get()
            .map(|(fitted, _)| fitted.fit.clone())
            .ok_or_else(|| missing("fit", "to say what to estimate", "serbia"))
    }
}
