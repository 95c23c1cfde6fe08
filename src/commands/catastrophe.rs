//! `catastrophe`: the loss in a year of outbreaks.

use epicover_base::error::Result;
use epicover_engine::{Method, Simulator};
use epicover_methods::catastrophe::catastrophe;
use epicover_methods::catastrophe::results::Catastrophe;

use super::answer::Answer;
use super::command::{Command, missing};
use super::per_run::write_columns;
use crate::report::RunTable;
use crate::scenario::Inputs;

impl Command for Catastrophe {
    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self> {
        let lacks = |section, purpose| move || missing(section, purpose, "life-book");
        let plan = inputs.catastrophe.as_ref().ok_or_else(lacks("catastrophe", "to say how often outbreaks come"))?;
        let policy = inputs.policy.as_ref().ok_or_else(lacks("policy", "to say what an outbreak costs"))?;
        let mut simulator = simulator.clone();
        if simulator.run.method == Method::Kolmogorov {
            simulator.run.method = Method::Gillespie;
            simulator.control.warn(
                "the Kolmogorov forward equations give only the mean loss, so the same Markov chain is sampled by \
                 `gillespie`",
            );
        }
        catastrophe(&simulator, policy, plan)
    }

    fn ask_per_run(inputs: &Inputs, simulator: &Simulator, table: &mut RunTable) -> Result<Self> {
        let results = Self::ask(inputs, simulator)?;
        write_columns(&[], &results.events, table)?;
        Ok(results)
    }

    fn amend(answer: &mut Answer<Self>) {
        let run = answer.scenario.inputs.run;
        // Years are sampled even where outbreaks are not.
        answer.seed = Some(run.seed);
        if run.method == Method::Kolmogorov {
            (answer.method, answer.runs) = (Some(Method::Gillespie.name()), Some(run.runs));
        }
    }
}
