//! The commands that only pass the scenario's inputs to one method.

use epicover_base::error::Result;
use epicover_engine::Simulator;
use epicover_methods::allocation::results::Allocation;
use epicover_methods::analysis::results::{Analysis, Outline};
use epicover_methods::economics::results::Evaluation;
use epicover_methods::fit::results::Fit;
use epicover_methods::{allocation, analysis, economics};
use epicover_model::{FreeParam, Model};

use super::Answer;
use super::command::{Command, missing};
use super::per_run::{write_columns, write_table};
use super::simulation::Simulation;
use crate::report::RunTable;
use crate::scenario::{Inputs, StrategyInputs};

impl Command for Outline {
    const USES_METHOD: bool = false;

    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self> {
        StrategyInputs::read_all(inputs, &simulator.control)?;
        analysis::outline(simulator)
    }
}

impl Command for Simulation {
    fn ask(_: &Inputs, simulator: &Simulator) -> Result<Self> {
        Self::of(simulator)
    }

    fn ask_per_run(_: &Inputs, simulator: &Simulator, table: &mut RunTable) -> Result<Self> {
        write_table(simulator, table)?;
        Self::of(simulator)
    }
}

impl Command for Analysis {
    const SOLVES_AT_EACH_TIME: bool = true;
    const USES_METHOD: bool = false;

    fn params(model: &Model) -> Vec<FreeParam> {
        analysis::params(model)
    }

    fn ask(_: &Inputs, simulator: &Simulator) -> Result<Self> {
        analysis::analyse(simulator)
    }
}

impl Command for Allocation {
    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self> {
        simulator
            .model()
            .campaigns
            .first()
            .ok_or_else(|| missing("vaccination", "with doses to allocate", "scarce-doses"))?;
        allocation::allocate(simulator, inputs.allocation.as_ref(), inputs.policy.as_ref())
    }
}

impl Command for Evaluation {
    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self> {
        let costs =
            inputs.economics.as_ref().ok_or_else(|| missing("economics", "with the cost of a case", "influenza"))?;
        simulator.model().campaigns.first().ok_or_else(|| missing("vaccination", "to evaluate", "influenza"))?;
        economics::evaluate(simulator, costs)
    }

    fn ask_per_run(inputs: &Inputs, simulator: &Simulator, table: &mut RunTable) -> Result<Self> {
        let evaluation = Self::ask(inputs, simulator)?;
        write_columns(&simulator.draws_by_name(), &evaluation.per_run, table)?;
        Ok(evaluation)
    }
}

impl Command for Fit {
    const USES_METHOD: bool = false;

    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self> {
        let (fitted, _) = inputs.fitted.get().ok_or_else(|| missing("fit", "to say what to estimate", "serbia"))?;
        fitted.to_save(&simulator.control)
    }

    fn amend(answer: &mut Answer<Self>) {
        answer.fit = None;
    }
}
