//! How the accumulators change with each cell's stock of doses, by the adjoint equations: one solution forward and one
//! backward, however many cells there are.
//!
//! The *costate* of a person in some state at time t is what they add to a weighted sum of the accumulators from t on.
//! It solves -costate' = J^T costate + (what the accumulators count at t), and jumps at each event by the transposed
//! Jacobian of that event. See Y. Cao, S. Li, L. Petzold and R. Serban (2003), "Adjoint sensitivity analysis for
//! differential-algebraic equations", SIAM Journal on Scientific Computing 24, 1076-1089.

mod backward;
mod checkpoints;
mod jumps;

use epicover_base::error::Result;
use epicover_model::formula::Dependence;
use epicover_model::{Action, BoundModel, CompiledModel, ScheduledEvent};

use super::augmented::{AugmentedSystem, Integrals};
use super::driver::{FinalState, OdeDriver, StopCondition};
use super::integrator::Integrator;
use super::problem::{OdeSystem, SolverError, Tolerances};
use super::queues::{each_queue, waiting};
use crate::{Accumulator, AccumulatorSource, AccumulatorSpec, Simulator, StoppingRule, Weights, dot};
use backward::Backward;
use checkpoints::ForwardSolution;

/// The derivative of a weighted sum of accumulators by each cell's stock.
pub struct Gradient {
    /// At a stock of 0, from above; at the `useful` stock, from below.
    pub by_stock: Vec<f64>,
    /// The stock beyond which doses cannot be given, where that is known; else infinite.
    pub useful: Vec<f64>,
}

/// Whether the adjoint holds. A condition, or a rate that jumps as the state crosses a level moves the time of its jump, which the
/// Jacobian does not show.
pub fn applies_to(system: &CompiledModel) -> bool {
    let graph = &system.graph;
    system.trigger.is_none()
        && system.model.book.is_none()
        && system.spells.is_empty()
        && system.timed_amounts.is_empty()
        && system.model.history.is_none()
        && system.layout.counters.is_empty()
        && !graph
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
    let index = simulator.choice.as_ref().map_or(0, |choice| choice.campaign);
    let (campaign, weights) = (&instance.campaigns[index], spec.weights(instance, simulator.run.until)?);
    let dynamics = AugmentedSystem::new(instance, Integrals::Accumulators { weights, discount: spec.discount });
    let goal = StopCondition {
        until: spec.horizon(simulator.run.until),
        stops_with_outbreak: spec.term == StoppingRule::Outbreak,
    };
    let mut driver = OdeDriver::new(
        dynamics,
        &simulator.run,
        goal,
        ForwardSolution::new(instance, campaign.start, campaign.end.unwrap_or(f64::INFINITY)),
    )?;
    driver.open_at(spec.start);
    let last = driver.go(simulator)?;
    let OdeDriver { mut dynamics, observer: record, driver, .. } = driver;
    let totals = last.totals(&dynamics);
    if !record.is_whole() || dynamics.troughs.has_been_scaled {
        return Ok((totals, None));
    }
    let factors = weigh(&totals);
    let mut sum = Accumulator { entries: Vec::new(), side: crate::Role::Other };
    for (accumulator, factor) in spec.accumulators.iter().zip(&factors) {
        let first = sum.entries.len();
        sum.entries.extend(&accumulator.entries);
        sum.entries[first..].iter_mut().for_each(|entry| entry.factor *= factor);
    }
    let weights = Weights::fixed(&sum.entries, instance, spec)?;
    let costate = final_costate(&mut dynamics, &last, spec, &weights, &factors);
    let size: f64 = totals.iter().zip(&factors).map(|(total, factor)| (total * factor).abs()).sum();
    let stock = Stock::new(instance, index);
    let averaged = if stock.even_length.is_some() { stock.queues.clone() } else { 0..0 };
    let backward = Backward::new(instance, &record, weights, spec, (averaged, campaign.end.unwrap_or(f64::INFINITY)));
    let due = |time: &dyn Fn(f64) -> bool| driver.calendar.events.partition_point(|event| time(event.time));
    let events = &driver.calendar.events[..due(&|time| time <= last.time)];
    let events = &events[due(&|time| time < campaign.start).min(events.len())..];
    let mut gradient = match go_back(backward, simulator, &stock, events, costate, size) {
        Ok(gradient) if gradient.by_stock.iter().all(|derivative| derivative.is_finite()) => gradient,
        Err(SolverError::Error(error)) => return Err(error),
        _ => return Ok((totals, None)),
    };
    for entry in sum.entries.iter().filter(|entry| entry.count == AccumulatorSource::Stock(index)) {
        let costs = gradient.by_stock.iter_mut().zip(instance.amount(entry.amount));
        costs.for_each(|(derivative, cost)| *derivative += entry.factor * cost);
    }
    Ok((totals, Some(gradient)))
}

/// The stock by which the sum is differentiated.
struct Stock<'a> {
    by_cell: &'a [f64],
    /// The event that gives it out, and its time.
    event: usize,
    start: f64,
    /// Its queues among all queues in all centres; none where the event moves people at once.
    queues: std::ops::Range<usize>,
    /// The time over which it is spread evenly, where its capacity follows from its size.
    even_length: Option<f64>,
}

impl<'a> Stock<'a> {
    fn new(instance: &'a BoundModel, index: usize) -> Self {
        let (system, campaign, event) =
            (instance.system, &instance.campaigns[index], instance.system.stock_events[index]);
        let filled = if let Action::Set { slots, .. } = &system.events[event].action { &slots[..] } else { &[] };
        let first = system.queues.iter().position(|queue| filled.contains(&queue.stock)).unwrap_or(0);
        let end = campaign.end.filter(|_| system.model.campaigns[index].rates.is_none());
        Self {
            by_cell: &campaign.stock,
            event,
            start: campaign.start,
            queues: first * system.centres..(first + filled.len()) * system.centres,
            even_length: end.map(|end| end - campaign.start),
        }
    }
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

/// Takes `costate` back through the pieces and `events` to the stock's start. `size` is that of the weighted sum.
fn go_back(
    mut backward: Backward,
    simulator: &Simulator,
    stock: &Stock,
    mut events: &[ScheduledEvent],
    mut costate: Vec<f64>,
    size: f64,
) -> Result<Gradient, SolverError> {
    let Backward { instance, record, .. } = backward;
    let (system, states) = (instance.system, instance.system.states());
    costate.resize(states + backward.averaged.len(), 0.0);
    let relative = simulator.run.tolerance.max(1e-7);
    let per_person = size / instance.initial[..system.people_states()].iter().sum::<f64>();
    let end = record.pieces.last().map_or(0.0, |piece| piece.end);
    let tolerances = Tolerances {
        relative,
        chains: Vec::new(),
        absolute: vec![(1e-2 * relative * per_person).max(f64::MIN_POSITIVE.sqrt()); costate.len()],
        longest_step: if system.is_time_varying() { end / 100.0 } else { f64::INFINITY },
    };
    let mut integrator = Integrator::new(tolerances, &simulator.run, &simulator.control);
    let mut at_start = Some(std::mem::take(&mut backward.weights.at_start));
    let (opens_at, factor) = (backward.opens_at, (-backward.discount * backward.opens_at).exp());
    let mut count_the_opening = |time: f64, costate: &mut [f64]| {
        let weights = at_start.take_if(|_| time <= opens_at).unwrap_or_default();
        costate.iter_mut().zip(weights).for_each(|(costate, weight)| *costate += factor * weight);
    };
    for (index, piece) in record.pieces.iter().enumerate().rev() {
        count_the_opening(piece.end, &mut costate);
        let later;
        (events, later) = events.split_at(events.partition_point(|event| event.time < piece.end));
        record.read(piece, piece.end, &mut backward.state);
        backward.undo(later, &mut costate);
        backward.enter(piece);
        record.read(piece, piece.end, &mut backward.state);
        for (position, (queue, centre)) in each_queue(system).enumerate() {
            if record.spent_in[position] == Some(index) && !backward.averaged.contains(&position) {
                costate[queue.stock * system.centres + centre] =
                    backward.one_service(queue, centre, piece.end, &costate);
            }
        }
        integrator.advance(&mut backward, &mut costate, -piece.end, -piece.start)?;
        backward.apply_supply_jump(piece.start, &mut costate);
    }
    count_the_opening(stock.start, &mut costate);

    let mut gradient = Gradient { by_stock: vec![0.0; system.cells()], useful: vec![f64::INFINITY; system.cells()] };
    record.pieces.first().into_iter().for_each(|piece| record.read(piece, piece.start, &mut backward.state));
    for (position, (queue, centre)) in each_queue(system).enumerate().take(stock.queues.end).skip(stock.queues.start) {
        let cell = queue.service.group * system.centres + centre;
        if let Some(length) = stock.even_length {
            gradient.by_stock[cell] = costate[states + position - stock.queues.start] / length;
            continue;
        }
        let has_people = waiting(system, queue, centre).any(|index| backward.state[index] > 0.0);
        let is_first_dose = stock.by_cell[cell] == 0.0 && has_people && record.capacity[position] > 0.0;
        gradient.useful[cell] = record.capacity[position];
        gradient.by_stock[cell] = match is_first_dose {
            true => backward.one_service(queue, centre, stock.start, &costate),
            false => costate[queue.stock * system.centres + centre],
        };
    }
    backward.state.copy_from_slice(&record.before_start);
    for each in backward.undo(events, &mut costate).into_iter().filter(|each| each.event == stock.event) {
        (gradient.by_stock[each.cell], gradient.useful[each.cell]) = (each.by_size, each.waiting);
    }
    Ok(gradient)
}
