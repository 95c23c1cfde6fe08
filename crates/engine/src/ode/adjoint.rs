//! How the accumulators change with each cell's stock of doses, by the adjoint equations: one solution forward and one
//! backward, however many cells there are.
//!
//! The *costate* of a person in some state at time t is what they add to a weighted sum of the accumulators from t on. It
//! solves -costate' = J^T costate + (what the accumulators count at t). A dose is then costate its efficacy times the gap in
//! costate between `to` and `from`, at the moment that it is given.

mod backward;
mod checkpoints;

use backward::Backward;
use checkpoints::ForwardSolution;
use epicover_base::error::Result;
use epicover_model::formula::Dependence;
use epicover_model::{BoundModel, Campaign, CompiledModel};

use super::augmented::{AugmentedSystem, Integrals};
use super::driver::{FinalState, OdeDriver, StopCondition};
use super::integrator::{Integrator, OdeSystem, SolverError, Tolerances};
use crate::{Accumulator, AccumulatorSource, AccumulatorSpec, Simulator, StoppingRule, Weights, dot};

/// A stock that is within this share of a limit counts as reaching it.
const ROUNDING: f64 = 1e-9;

/// The derivative of a weighted sum of accumulators by each cell's stock.
pub struct Gradient {
    /// At a stock of 0, from above; at the `useful` stock, from below.
    pub by_stock: Vec<f64>,
    /// The stock beyond which doses cannot be given, where that is known; else infinite.
    pub useful: Vec<f64>,
}

/// Whether the adjoint holds. A rate that jumps as the state crosses a level moves the time of its jump, which the
/// Jacobian does not show.
pub fn applies_to(system: &CompiledModel) -> bool {
    let graph = &system.graph;
    !graph
        .needed_by(&system.rates)
        .into_iter()
        .any(|node| graph.expr(node).is_discontinuous() && graph.dependence(node).on(Dependence::STATE))
}

/// The accumulators' totals, and the gradient of their sum with the factors that `weigh` gives for those totals.
/// There is no gradient where the solution is too long to keep, or the backward one fails.
pub fn differentiate(
    instance: &BoundModel,
    simulator: &Simulator,
    spec: &AccumulatorSpec,
    weigh: impl FnOnce(&[f64]) -> Vec<f64>,
) -> Result<(Vec<f64>, Option<Gradient>)> {
    let weights = spec.accumulators.iter().map(|accumulator| Weights::new(accumulator, instance)).collect();
    let dynamics = AugmentedSystem::new(instance, Integrals::Accumulators { weights, discount: spec.discount });
    let goal = StopCondition {
        until: spec.horizon(simulator.run.until),
        stops_with_outbreak: spec.term == StoppingRule::Outbreak,
    };
    let mut driver = OdeDriver::new(dynamics, &simulator.run, goal, ForwardSolution::new(instance))?;
    let last = driver.go(simulator)?;
    let OdeDriver { mut dynamics, observer: record, .. } = driver;
    let totals = last.totals(&dynamics);
    let Some(campaign) = instance.campaign.as_ref().filter(|_| record.is_whole()) else { return Ok((totals, None)) };
    let factors = weigh(&totals);
    let mut sum = Accumulator { entries: Vec::new(), side: crate::Role::Other };
    for (accumulator, factor) in spec.accumulators.iter().zip(&factors) {
        let first = sum.entries.len();
        sum.entries.extend(&accumulator.entries);
        sum.entries[first..].iter_mut().for_each(|entry| entry.factor *= factor);
    }
    let weights = Weights::new(&sum, instance);
    let costate = final_costate(&mut dynamics, &last, spec, &weights, &factors);
    let size: f64 = totals.iter().zip(&factors).map(|(total, factor)| (total * factor).abs()).sum();
    let is_even = simulator.vaccination.as_ref().is_some_and(|plan| plan.rates.is_none() && plan.end.is_some());
    let backward = Backward::new(instance, campaign, &record, weights, spec.discount, is_even);
    let mut by_stock = match go_back(backward, simulator, costate, size, last.time) {
        Ok(by_stock) if by_stock.iter().all(|derivative| derivative.is_finite()) => by_stock,
        Err(SolverError::Error(error)) => return Err(error),
        _ => return Ok((totals, None)),
    };
    for entry in sum.entries.iter().filter(|entry| entry.count == AccumulatorSource::Stock) {
        by_stock
            .iter_mut()
            .zip(instance.amount(entry.amount))
            .for_each(|(derivative, cost)| *derivative += entry.factor * cost);
    }
    let useful = match &campaign.rates {
        None => record.waiting.clone(),
        Some(_) if is_even => vec![f64::INFINITY; by_stock.len()],
        Some(rates) => {
            let length = (campaign.end.min(spec.horizon(simulator.run.until)) - campaign.start).max(0.0);
            rates.iter().map(|rate| rate * length).collect()
        }
    };
    Ok((totals, Some(Gradient { by_stock, useful })))
}

/// The costate of each state as the term ends. Where the outbreak's end is the term's, one more infected puts it off.
fn final_costate(
    dynamics: &mut AugmentedSystem,
    last: &FinalState,
    spec: &AccumulatorSpec,
    weights: &Weights,
    factors: &[f64],
) -> Vec<f64> {
    let system = dynamics.instance.system;
    let factor = dynamics.discount_factor(last.time);
    let mut costate: Vec<f64> = weights.at_end.iter().map(|weight| factor * weight).collect();
    costate.resize(system.states(), 0.0);
    if spec.term == StoppingRule::Outbreak && last.outbreak_end.is_some() {
        let mut derivative = vec![0.0; dynamics.length];
        dynamics.rhs(last.time, &last.values, &mut derivative);
        let per_time = dot(factors, &derivative[dynamics.first_integral..]) + dot(&costate, &derivative)
            - spec.discount * dot(&costate, &last.values);
        let infected = &system.infected;
        let per_infected = -per_time / system.total(&derivative, infected);
        infected.iter().flat_map(|&each| system.block(each)).for_each(|state| costate[state] += per_infected);
    }
    costate
}

/// Takes `costate` back from `end` to the campaign's start, and gives what a dose in stock adds by being given.
/// `size` is that of the weighted sum.
fn go_back(
    mut backward: Backward,
    simulator: &Simulator,
    mut costate: Vec<f64>,
    size: f64,
    end: f64,
) -> Result<Vec<f64>, SolverError> {
    let Backward { instance, campaign, record, is_even, .. } = backward;
    let (states, cells) = (instance.system.states(), instance.system.cells());
    let mut by_stock = vec![0.0; cells];
    if end < campaign.start {
        return Ok(by_stock);
    }
    // An even campaign adds the mean costate of a dose in each cell.
    costate.resize(states + if is_even { cells } else { 0 }, 0.0);
    let relative = simulator.run.tolerance.max(1e-7);
    let per_person = size / instance.initial.iter().sum::<f64>();
    let tolerances = Tolerances {
        relative,
        absolute: vec![(1e-2 * relative * per_person).max(f64::MIN_POSITIVE.sqrt()); costate.len()],
        longest_step: if instance.system.is_time_varying() { end / 100.0 } else { f64::INFINITY },
    };
    let mut integrator = Integrator::new(tolerances, &simulator.run, &simulator.control);
    for (index, piece) in record.pieces.iter().enumerate().rev() {
        for cell in (0..cells).filter(|&cell| !is_even && record.spent_in[cell] == Some(index)) {
            by_stock[cell] = backward.last_dose(cell, piece.end, &costate);
        }
        backward.enter(piece);
        integrator.advance(&mut backward, &mut costate, -piece.end, -piece.start)?;
        backward.settle(piece.start, &mut costate);
    }
    if is_even {
        return Ok(costate.split_off(states));
    }
    if campaign.start == 0.0 && campaign.rates.is_none() {
        costate.iter_mut().zip(&backward.weights.at_start).for_each(|(costate, weight)| *costate += weight);
    }
    for cell in (0..cells).filter(|&cell| is_spent_at_once(campaign, record, cell)) {
        by_stock[cell] = backward.last_dose(cell, campaign.start, &costate);
    }
    Ok(by_stock)
}

/// Whether one more dose for the cell would be given just as the campaign starts.
fn is_spent_at_once(campaign: &Campaign, record: &ForwardSolution, cell: usize) -> bool {
    let (stock, waiting) = (campaign.stock[cell], record.waiting[cell]);
    let fits = waiting > 0.0 && stock <= waiting * (1.0 + ROUNDING);
    fits && campaign.rates.as_ref().is_none_or(|rates| stock == 0.0 && rates[cell] > 0.0)
}
