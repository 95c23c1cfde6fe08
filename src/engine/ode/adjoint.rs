//! How the tallies change with each cell's stock of doses, by the adjoint equations: one solution forward and one
//! backward, however many cells there are.
//!
//! The *worth* of a person in some state at time t is what they add to a weighted sum of the tallies from t on. It
//! solves -worth' = J^T worth + (what the tallies count at t). A dose is then worth its efficacy times the gap in
//! worth between `to` and `from`, at the moment that it is given.

mod backward;
mod record;

use backward::Backward;
use record::Record;

use super::dynamics::{Dynamics, Integrals};
use super::integrator::{Accuracy, Equations, Halt, Integrator};
use super::walk::{Arrival, Goal, Walk};
use crate::engine::{Count, Experiment, Ledger, Tally, Term, Weights, weighted};
use crate::error::Result;
use crate::formula::{Dependence, Expr};
use crate::model::{Campaign, Instance, System};

/// A stock that is within this share of a limit counts as reaching it.
const ROUNDING: f64 = 1e-9;

/// The derivative of a weighted sum of tallies by each cell's stock.
pub(crate) struct Gradient {
    /// At a stock of 0, from above; at the `useful` stock, from below.
    pub(crate) by_stock: Vec<f64>,
    /// The stock beyond which doses cannot be given, where that is known; else infinite.
    pub(crate) useful: Vec<f64>,
}

/// Whether the adjoint holds. A rate that jumps as the state crosses a level moves the time of its jump, which the
/// Jacobian does not show.
pub(crate) fn applies_to(system: &System) -> bool {
    let graph = &system.graph;
    !graph.needed_by(&system.rates).into_iter().any(|node| {
        matches!(graph.expr(node), Expr::Binary(op, ..) if op.is_comparison())
            && graph.dependence(node).on(Dependence::STATE)
    })
}

/// The tallies' totals, and the gradient of their sum with the factors that `weigh` gives for those totals.
/// There is no gradient where the solution is too long to keep, or the backward one fails.
pub(crate) fn differentiate(
    instance: &Instance,
    experiment: &Experiment,
    ledger: &Ledger,
    weigh: impl FnOnce(&[f64]) -> Vec<f64>,
) -> Result<(Vec<f64>, Option<Gradient>)> {
    let weights = ledger.tallies.iter().map(|tally| Weights::new(tally, instance)).collect();
    let dynamics = Dynamics::new(instance, Integrals::Tallies { weights, discount: ledger.discount });
    let goal = Goal { until: ledger.horizon(experiment.run.until), stops_with_outbreak: ledger.term == Term::Outbreak };
    let mut walk = Walk::new(dynamics, &experiment.run, goal, Record::new(instance))?;
    let arrival = walk.go(experiment)?;
    let Walk { mut dynamics, observer: record, .. } = walk;
    let totals = arrival.totals(&dynamics);
    let Some(campaign) = instance.campaign.as_ref().filter(|_| record.is_whole()) else { return Ok((totals, None)) };
    let factors = weigh(&totals);
    let mut sum = Tally { entries: Vec::new(), side: crate::engine::Side::Aside };
    for (tally, factor) in ledger.tallies.iter().zip(&factors) {
        let first = sum.entries.len();
        sum.entries.extend(&tally.entries);
        sum.entries[first..].iter_mut().for_each(|entry| entry.factor *= factor);
    }
    let weights = Weights::new(&sum, instance);
    let worth = final_worth(&mut dynamics, &arrival, ledger, &weights, &factors);
    let size: f64 = totals.iter().zip(&factors).map(|(total, factor)| (total * factor).abs()).sum();
    let is_even = experiment.vaccination.as_ref().is_some_and(|plan| plan.rates.is_none() && plan.end.is_some());
    let backward = Backward::new(instance, campaign, &record, weights, ledger.discount, is_even);
    let mut by_stock = match go_back(backward, experiment, worth, size, arrival.time) {
        Ok(by_stock) if by_stock.iter().all(|slope| slope.is_finite()) => by_stock,
        Err(Halt::Error(error)) => return Err(error),
        _ => return Ok((totals, None)),
    };
    for entry in sum.entries.iter().filter(|entry| entry.count == Count::Stock) {
        by_stock.iter_mut().zip(instance.amount(entry.amount)).for_each(|(slope, cost)| *slope += entry.factor * cost);
    }
    let useful = match &campaign.rates {
        None => record.waiting.clone(),
        Some(_) if is_even => vec![f64::INFINITY; by_stock.len()],
        Some(rates) => {
            let length = (campaign.end.min(ledger.horizon(experiment.run.until)) - campaign.start).max(0.0);
            rates.iter().map(|rate| rate * length).collect()
        }
    };
    Ok((totals, Some(Gradient { by_stock, useful })))
}

/// The worth of each state as the term ends. Where the outbreak's end is the term's, one more infected puts it off.
fn final_worth(
    dynamics: &mut Dynamics,
    arrival: &Arrival,
    ledger: &Ledger,
    weights: &Weights,
    factors: &[f64],
) -> Vec<f64> {
    let system = dynamics.instance.system;
    let factor = dynamics.discount_factor(arrival.time);
    let mut worth: Vec<f64> = weights.at_end.iter().map(|weight| factor * weight).collect();
    worth.resize(system.states(), 0.0);
    if ledger.term == Term::Outbreak && arrival.outbreak_end.is_some() {
        let mut slope = vec![0.0; dynamics.length];
        dynamics.slope(arrival.time, &arrival.values, &mut slope);
        let per_time = weighted(factors, &slope[dynamics.first_integral..]) + weighted(&worth, &slope)
            - ledger.discount * weighted(&worth, &arrival.values);
        let infected = &system.infected;
        let per_infected = -per_time / system.total(&slope, infected);
        infected.iter().flat_map(|&each| system.block(each)).for_each(|state| worth[state] += per_infected);
    }
    worth
}

/// Takes `worth` back from `end` to the campaign's start, and gives what a dose in stock adds by being given.
/// `size` is that of the weighted sum.
fn go_back(
    mut backward: Backward,
    experiment: &Experiment,
    mut worth: Vec<f64>,
    size: f64,
    end: f64,
) -> Result<Vec<f64>, Halt> {
    let Backward { instance, campaign, record, is_even, .. } = backward;
    let (states, cells) = (instance.system.states(), instance.system.cells());
    let mut by_stock = vec![0.0; cells];
    if end < campaign.start {
        return Ok(by_stock);
    }
    // An even campaign adds the mean worth of a dose in each cell.
    worth.resize(states + if is_even { cells } else { 0 }, 0.0);
    let relative = experiment.run.tolerance.max(1e-7);
    let per_person = size / instance.initial.iter().sum::<f64>();
    let accuracy = Accuracy {
        relative,
        absolute: vec![(1e-2 * relative * per_person).max(f64::MIN_POSITIVE.sqrt()); worth.len()],
        longest_step: if instance.system.drifts_with_time() { end / 100.0 } else { f64::INFINITY },
    };
    let mut integrator = Integrator::new(accuracy, &experiment.run, &experiment.control);
    for (index, piece) in record.pieces.iter().enumerate().rev() {
        for cell in (0..cells).filter(|&cell| !is_even && record.spent_in[cell] == Some(index)) {
            by_stock[cell] = backward.last_dose(cell, piece.end, &worth);
        }
        backward.enter(piece);
        integrator.advance(&mut backward, &mut worth, -piece.end, -piece.start)?;
        backward.settle(piece.start, &mut worth);
    }
    if is_even {
        return Ok(worth.split_off(states));
    }
    if campaign.start == 0.0 && campaign.rates.is_none() {
        worth.iter_mut().zip(&backward.weights.at_start).for_each(|(worth, weight)| *worth += weight);
    }
    for cell in (0..cells).filter(|&cell| is_spent_at_once(campaign, record, cell)) {
        by_stock[cell] = backward.last_dose(cell, campaign.start, &worth);
    }
    Ok(by_stock)
}

/// Whether one more dose for the cell would be given just as the campaign starts.
fn is_spent_at_once(campaign: &Campaign, record: &Record, cell: usize) -> bool {
    let (stock, waiting) = (campaign.stock[cell], record.waiting[cell]);
    let fits = waiting > 0.0 && stock <= waiting * (1.0 + ROUNDING);
    fits && campaign.rates.as_ref().is_none_or(|rates| stock == 0.0 && rates[cell] > 0.0)
}
