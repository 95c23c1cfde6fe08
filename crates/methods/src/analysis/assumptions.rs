//! The notes that say what the results assume about everything in a scenario that changes with time.

use epicover_base::error::Result;
use epicover_engine::Simulator;
use epicover_model::Recipients;
use epicover_model::formula::{Dependence, Expr, Input};

use super::notes::Notes;

pub(super) fn note(simulator: &Simulator, notes: &mut Notes) -> Result<()> {
    let (system, model, instance) = (&*simulator.system, simulator.model(), simulator.instance()?);
    let is_dose = |rate: usize| system.channels.get(rate).is_some_and(|channel| channel.stock.is_some());
    let rates: Vec<_> = (0..system.rates.len()).filter(|&rate| !is_dose(rate)).map(|rate| system.rates[rate]).collect();
    if rates.iter().any(|&rate| system.graph.dependence(rate).on(Dependence::TIME.or(Dependence::SEGMENT_TIME))) {
        notes.note(
            "Rates change with time. Only the effective reproduction number accounts for this; the other results \
             use the rates at time 0.",
        );
    }
    let is_total =
        |slot: usize| system.layout.counters.iter().any(|&(_, first)| (first..first + system.ages).contains(&slot));
    let reads_total = |node| matches!(system.graph.expr(node), Expr::Input(Input::State(slot)) if is_total(slot));
    if !system.layout.counters.is_empty() && system.graph.needed_by(&rates).into_iter().any(reads_total) {
        notes.note(
            "Rates depend on a running total. Only the effective reproduction number accounts for this; the \
                 other results use its value at time 0.",
        );
    }
    if model.interventions.values().any(|plan| plan.is_enabled) {
        notes.note(
            "Every intervention is off for R0, its elasticities and the herd immunity threshold. Only the \
             effective reproduction number follows their starts and ends; the other results keep each on or off as \
             at time 0, whatever its conditions.",
        );
    }
    if !model.transfers.is_empty() {
        notes.note(
            "Transfers do not count in R0, and those after time 0 count only in the effective reproduction number.",
        );
    }
    let population = instance.population();
    for (plan, campaign) in model.campaigns.iter().zip(&instance.campaigns) {
        notes.note(match campaign.start <= 0.0 && plan.is_pulse() {
            true => {
                "The doses given at time 0 count in every result but R0, its elasticities and the herd immunity \
                 threshold."
            }
            false => "Doses given after time 0 count only in the effective reproduction number.",
        });
        let (Recipients::Groups { dimension, to, .. }, cells) = (&plan.recipients, &model.cells) else { continue };
        if (0..cells.count()).any(|cell| cells.part(cells.age_of(cell), *dimension) == *to && population[cell] > 0.0) {
            let group = &cells.dimensions[*dimension].groups[*to];
            notes.note(&format!("Those who start in the group `{group}` stay in it for R0."));
        }
    }
    if !model.random_walks.is_empty() {
        notes.note(
            "A parameter on a random walk has its starting value, and follows its median for the effective \
             reproduction number. After a fit, `forecast` estimates that number from the data.",
        );
    }
    if !model.uncertain.is_empty() || model.posterior.is_some() {
        notes.note("Uncertain parameters are taken at their central values.");
    }
    Ok(())
}
