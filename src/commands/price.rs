//! `price`, and its table of single runs.

use epicover_base::error::Result;
use epicover_engine::Simulator;
use epicover_methods::insurance::results::Price;
use epicover_methods::insurance::{self, Deficits, Policy, PricedRuns, Wanted};

use super::command::{Command, missing};
use super::per_run::{drawn_params, require_sampled};
use crate::report::RunTable;
use crate::scenario::Inputs;

fn policy(inputs: &Inputs) -> Result<&Policy> {
    inputs.policy.as_ref().ok_or_else(|| missing("policy", "to price", "eyam"))
}

impl Command for Price {
    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self> {
        Ok(insurance::price(simulator, policy(inputs)?, Wanted::ALL)?.price)
    }

    fn ask_for(inputs: &Inputs, simulator: &Simulator, paths: &[&str]) -> Result<Self> {
        Ok(insurance::price(simulator, policy(inputs)?, Wanted::for_paths(paths))?.price)
    }

    fn ask_per_run(inputs: &Inputs, simulator: &Simulator, table: &mut RunTable) -> Result<Self> {
        let policy = policy(inputs)?;
        require_sampled(simulator)?;
        let wanted = Wanted { deficits: Deficits::OfEachRun, ..Wanted::ALL };
        let PricedRuns { price, runs } = insurance::price(simulator, policy, wanted)?;
        let (runs, drawn) = (runs.unwrap_or_default(), drawn_params(simulator));
        let benefits: Vec<String> = policy.benefits.iter().map(|each| format!("benefits.{}", each.name)).collect();
        let names =
            drawn.iter().map(|&(_, name)| name).chain(["term", "lives"]).chain(benefits.iter().map(String::as_str));
        table.row(["run"].into_iter().chain(names).chain([
            "vaccine_cost",
            "outgo",
            "payer_time",
            "reserve.final",
            "capital",
        ]))?;
        for (run, &term) in runs.terms.iter().enumerate() {
            let (total, (_, params)) = (|accumulator: usize| runs.totals[accumulator][run], simulator.draws(run));
            let benefits = (Policy::BENEFITS..runs.totals.len()).map(total);
            let (vaccine, payer_time) = (total(Policy::VACCINE), total(Policy::PAYER_TIME));
            let outgo = benefits.clone().fold(vaccine, |sum, benefit| sum + benefit);
            let lives = insurance::without_rounding_error(total(Policy::FIRST_PAYERS));
            let growth = (policy.force_of_interest * (term - policy.start)).exp();
            let reserve = growth * (policy.opening_reserve + price.reserve.premium * payer_time - outgo);
            let first = [run as f64 + 1.0].into_iter().chain(drawn.iter().map(|&(position, _)| params[position]));
            let last = [vaccine, outgo, payer_time, reserve, runs.highest[run].max(0.0)];
            table.row(first.chain([term, lives]).chain(benefits).chain(last))?;
        }
        Ok(price)
    }
}
