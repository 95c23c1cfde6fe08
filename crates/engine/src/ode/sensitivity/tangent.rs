//! Forward sensitivities: beside the solution y, each s = dy/dk follows s' = (df/dy) s + df/dk.
//!
//! At an event of the calendar, s is multiplied by the Jacobian of that event. This is exact only while no jump moves
//! with the free parameter, so a free parameter that can move one is not followed.

use epicover_base::error::Result;
use epicover_model::{BoundModel, Evaluator, EventCalendar, Partials};

use super::directions::Directions;
use super::{ObservationOperator, ObservationRecorder, ObservationTime, Quantity};
use crate::driver::Driver;
use crate::events::EventProcessor;
use crate::moves::Means;
use crate::ode::augmented::AugmentedSystem;
use crate::ode::integrator::Integrator;
use crate::ode::problem::{OdeSystem, Problem, Step};
use crate::ode::troughs::{LOW, largest};
use crate::ode::validity::ValidityCheck;
use crate::{Weights, dot};

/// An event is piecewise bilinear in the state and its own numbers, so this step gives its Jacobian to as many digits.
const NUDGE: f64 = 1e-7;

/// The events of the calendar for one solution, or for one whose free parameter has been nudged.
struct Jumps<'a> {
    dynamics: AugmentedSystem<'a>,
    driver: Driver<'a>,
}

impl<'a> Jumps<'a> {
    fn new(dynamics: AugmentedSystem<'a>, until: f64) -> Result<Self> {
        let (instance, calendar) = (dynamics.instance, EventCalendar::new(dynamics.instance, until)?);
        Ok(Self { dynamics, driver: Driver::new(calendar.into(), EventProcessor::new(instance, &instance.params)) })
    }

    fn times(&self) -> impl Iterator<Item = f64> {
        self.driver.calendar.events.iter().map(|event| event.time)
    }

    /// Gives whether anything happened.
    fn handle(&mut self, time: f64, values: &mut [f64]) -> Result<bool> {
        let has_acted = self.driver.handle(
            self.dynamics.instance,
            time,
            &mut values[..self.dynamics.first_integral],
            &mut Means,
        )?;
        self.driver.events.fired.drain(..).for_each(|fired| self.dynamics.count(time, fired, values));
        Ok(has_acted)
    }
}

/// Takes the solution and its sensitivities through the events at `time`. `nudged` has one for each sensitivity, or none
/// where no event moves people.
fn jump(own: &mut Jumps, nudged: &mut [Jumps], time: f64, values: &mut [f64]) -> Result<()> {
    let (state, sensitivities) = values.split_at_mut(own.dynamics.length);
    let before = state.to_vec();
    if !own.handle(time, state)? {
        return Ok(());
    }
    for (nudged, sensitivity) in nudged.iter_mut().zip(sensitivities.chunks_mut(before.len())) {
        let start: Vec<f64> = before.iter().zip(&*sensitivity).map(|(value, slope)| value + NUDGE * slope).collect();
        let mut end = start.clone();
        nudged.handle(time, &mut end)?;
        (0..end.len()).for_each(|k| sensitivity[k] += ((end[k] - start[k]) - (state[k] - before[k])) / NUDGE);
    }
    Ok(())
}

/// What each row should show, and for each free parameter its derivatives; none where the free parameter may move a jump.
pub struct WithSensitivities {
    pub rows: Vec<f64>,
    pub sensitivities: Vec<Option<Vec<f64>>>,
}

impl ObservationOperator<'_> {
    /// A derivative is the change in a row as its free parameter moves by the entry in `units`, which should be a fair step for
    /// that free parameter, since the solver's error is measured against it.
    pub fn read_with_sensitivities(&self, values: &[f64], units: &[f64]) -> Result<WithSensitivities> {
        let (params, mut sensitivities) = (&self.programs.params, vec![None; self.free]);
        if params.is_empty() {
            return Ok(WithSensitivities { rows: self.read(values)?, sensitivities });
        }
        let instance = self.instance(values)?;
        let dynamics = self.dynamics(&instance);
        let units: Vec<f64> = params.iter().map(|&param| units[param]).collect();
        let moves_people = instance.system.impulses.iter().any(|impulse| impulse.from.or(impulse.to).is_some());
        let nudge = |(&param, unit): (&usize, &f64)| {
            let mut values = values.to_vec();
            values[param] += NUDGE * unit;
            self.instance(&values)
        };
        let Ok(instances) = params.iter().zip(&units).filter(|_| moves_people).map(nudge).collect::<Result<Vec<_>>>()
        else {
            return Ok(WithSensitivities { rows: self.read(values)?, sensitivities });
        };
        let jumps = |instance| Jumps::new(self.dynamics(instance), self.horizon());
        let (mut own, mut nudged) = (jumps(&instance)?, instances.iter().map(jumps).collect::<Result<Vec<_>>>()?);
        let mut solver = Solver::new(self, dynamics, &units);
        if !solver.solve(&mut own, &mut nudged)? {
            return Ok(WithSensitivities { rows: self.read(values)?, sensitivities });
        }
        for (position, rows) in solver.sensitivities.rows.into_iter().enumerate() {
            let keeps_the_times = nudged.get(position).is_none_or(|nudged| nudged.times().eq(own.times()));
            sensitivities[params[position]] = keeps_the_times.then_some(rows);
        }
        Ok(WithSensitivities { rows: solver.reader.finish()?, sensitivities })
    }
}

/// A program of partial derivatives at one instance.
struct PartialValues<'a> {
    partials: &'a Partials,
    evaluator: Evaluator<'a>,
    centres: usize,
    values: Vec<f64>,
}

impl<'a> PartialValues<'a> {
    fn new(instance: &BoundModel, partials: &'a Partials) -> Self {
        let centres = instance.system.centres;
        let values = vec![0.0; partials.entries.len() * centres];
        Self { partials, evaluator: Evaluator::new(instance, &partials.program), centres, values }
    }

    /// One that is not finite, as of a root at 0, counts as 0.
    fn evaluate(&mut self, time: f64, state: &[f64]) {
        self.evaluator.evaluate(time, state, &mut self.values);
        self.values.iter_mut().for_each(|value| *value = if value.is_finite() { *value } else { 0.0 });
    }

    /// Each derivative as its node, its input, and its value in each centre.
    fn entries(&self) -> impl Iterator<Item = (usize, usize, &[f64])> {
        let values = self.values.chunks_exact(self.centres);
        self.partials.entries.iter().zip(values).map(|(&(node, input), values)| (node, input, values))
    }

    /// Adds to `changes[node * centres + centre]` what a move of `input` by `unit` brings.
    fn add_along(&self, input: usize, unit: f64, changes: &mut [f64]) {
        for (node, _, values) in self.entries().filter(|entry| entry.1 == input) {
            changes[node * self.centres..].iter_mut().zip(values).for_each(|(change, value)| *change += unit * value);
        }
    }
}

/// The equations for the solution, and then for its derivatives along each free parameter, in blocks of one length.
struct Tangent<'a> {
    dynamics: AugmentedSystem<'a>,
    units: &'a [f64],
    by_param: PartialValues<'a>,
    /// For each free parameter: how each probe's weights change with it, through the share reported.
    weight_sensitivities: Vec<Vec<Weights>>,
    rate_sensitivities: Vec<f64>,
    /// With the free parameters that move a share reported.
    in_lanes: Option<(Directions, Vec<usize>)>,
}

impl OdeSystem for Tangent<'_> {
    fn rhs(&mut self, time: f64, values: &[f64], sensitivity: &mut [f64]) {
        let Self { dynamics, by_param, rate_sensitivities, .. } = self;
        let (length, first_integral) = (dynamics.length, dynamics.first_integral);
        dynamics.rhs(time, &values[..length], &mut sensitivity[..length]);
        dynamics.drift.linearise(time, values);
        by_param.evaluate(time, values);
        if let Some((directions, reporting)) = &mut self.in_lanes {
            let entries = by_param.partials.entries.iter().enumerate();
            let forcing =
                entries.map(|(entry, &(rate, param))| (rate, param, self.units[param] * by_param.values[entry]));
            directions.rhs(dynamics, forcing, &values[length..], &mut sensitivity[length..]);
            for &param in reporting.iter() {
                let integrals = sensitivity[(1 + param) * length + first_integral..].iter_mut();
                let moved =
                    self.weight_sensitivities[param].iter().map(|moved| dot(&moved.flows, &dynamics.drift.rates));
                integrals.zip(moved).for_each(|(sensitivity, moved)| *sensitivity += moved);
            }
            return;
        }
        let blocks = values.chunks_exact(length).zip(sensitivity.chunks_exact_mut(length)).skip(1);
        for (param, (direction, sensitivity)) in blocks.enumerate() {
            dynamics.drift.rates_along(direction, 0.0, rate_sensitivities);
            by_param.add_along(param, self.units[param], rate_sensitivities);
            dynamics.drift.change_from(rate_sensitivities, sensitivity);
            sensitivity[dynamics.instance.system.states()..first_integral].fill(0.0);
            let weights = dynamics.accumulators().iter().zip(&self.weight_sensitivities[param]);
            for (sensitivity, (weights, moved)) in sensitivity[first_integral..].iter_mut().zip(weights) {
                *sensitivity = dot(&weights.flows, rate_sensitivities) + dot(&moved.flows, &dynamics.drift.rates);
            }
        }
    }

    fn jacobian(&mut self, time: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
        let length = self.dynamics.length;
        self.dynamics.jacobian(time, &values[..length], &mut |row, column, value| {
            (0..values.len()).step_by(length).for_each(|first| entry(first + row, first + column, value));
        });
    }
}

/// Gathers the derivatives of the rows.
struct Sensitivities<'a> {
    units: &'a [f64],
    measures: PartialValues<'a>,
    /// For each free parameter, the derivatives of the starting state and then of the amounts.
    fixed: Vec<Vec<f64>>,
    rows: Vec<Vec<f64>>,
}

impl Sensitivities<'_> {
    /// Takes a look, for the row itself and for its derivatives.
    fn record(&mut self, reader: &mut ObservationRecorder, look: &ObservationTime, values: &[f64]) {
        reader.record(look, values);
        let (system, probe) = (reader.instance.system, reader.gauge.probes[look.probe]);
        let blocks = values.chunks_exact(values.len() / (1 + self.units.len())).skip(1);
        let Quantity::Prevalence(measure) = probe.quantity else {
            let totals = blocks.map(|block| block[reader.first_integral + look.probe]);
            return self.rows.iter_mut().zip(totals).for_each(|(rows, total)| rows[look.row] += look.sign * total);
        };
        self.measures.evaluator.set_segment_time(look.time);
        self.measures.evaluate(look.time, values);
        let (centres, first) = (system.centres, measure.0 * system.cells());
        let share = reader.instance.amount(probe.reporting);
        for (param, direction) in blocks.enumerate() {
            let mut changes = vec![0.0; reader.measured.len()];
            self.measures.add_along(param, self.units[param], &mut changes);
            for (node, input, partials) in self.measures.entries() {
                let Some(slot) = input.checked_sub(self.units.len()) else { continue };
                let moves = partials.iter().zip(&direction[slot * centres..]).map(|(partial, moved)| partial * moved);
                changes[node * centres..].iter_mut().zip(moves).for_each(|(change, moved)| *change += moved);
            }
            let moved_share = &self.fixed[param][system.states() + probe.reporting.0 * system.cells()..];
            let sensitivity =
                |&cell: &usize| share[cell] * changes[first + cell] + moved_share[cell] * reader.measured[first + cell];
            self.rows[param][look.row] = probe.cells.iter().map(sensitivity).sum();
        }
    }
}

struct Solver<'a> {
    tangent: Tangent<'a>,
    validity: ValidityCheck,
    reader: ObservationRecorder<'a>,
    sensitivities: Sensitivities<'a>,
}

impl<'a> Solver<'a> {
    fn new(gauge: &'a ObservationOperator<'a>, dynamics: AugmentedSystem<'a>, units: &'a [f64]) -> Self {
        let (instance, programs) = (dynamics.instance, &gauge.programs);
        let system = instance.system;
        let mut partials = PartialValues::new(instance, &programs.fixed);
        partials.evaluate(0.0, &instance.initial);
        let mut fixed = vec![vec![0.0; system.fixed.len() * system.centres]; units.len()];
        fixed
            .iter_mut()
            .enumerate()
            .for_each(|(param, sensitivities)| partials.add_along(param, units[param], sensitivities));
        let weigh = |sensitivities: &Vec<f64>| {
            gauge.weights(|amount| &sensitivities[system.states() + amount.0 * system.cells()..])
        };
        let moves_share = |&param: &usize| fixed[param][system.states()..].iter().any(|moved| *moved != 0.0);
        let reporting = (0..units.len()).filter(moves_share).collect();
        Self {
            validity: ValidityCheck::new(&dynamics, &gauge.simulator.run),
            reader: ObservationRecorder::new(gauge, &dynamics),
            tangent: Tangent {
                units,
                by_param: PartialValues::new(instance, &programs.rates),
                weight_sensitivities: fixed.iter().map(weigh).collect(),
                rate_sensitivities: vec![0.0; dynamics.drift.rates.len()],
                in_lanes: Directions::new(&dynamics, units.len()).map(|directions| (directions, reporting)),
                dynamics,
            },
            sensitivities: Sensitivities {
                units,
                measures: PartialValues::new(instance, &programs.measures),
                fixed,
                rows: vec![vec![0.0; gauge.rows]; units.len()],
            },
        }
    }

    /// False where the infected fall too low for these equations to follow.
    fn solve(&mut self, own: &mut Jumps, nudged: &mut [Jumps]) -> Result<bool> {
        let (gauge, instance, length) = (self.reader.gauge, self.reader.instance, self.tangent.dynamics.length);
        let (run, until) = (&gauge.simulator.run, gauge.horizon());
        let mut values = self.tangent.dynamics.start();
        for sensitivities in &self.sensitivities.fixed {
            values.extend(&sensitivities[..instance.system.states()]);
            values.resize(values.len().next_multiple_of(length), 0.0);
        }
        let mut tolerances = self.tangent.dynamics.tolerances(run, until);
        // A derivative only steers a search, and may be all cancellation, so it is held to a looser standard near 0.
        tolerances.absolute.resize(values.len(), 1e2 * run.tolerance * self.tangent.dynamics.unit());
        let mut integrator = Integrator::new(tolerances, run, &gauge.simulator.control);
        let mut time = 0.0;
        jump(own, nudged, time, &mut values)?;
        while !own.driver.is_over() {
            let (segment_time, end) = (own.driver.segment_time(), own.driver.segment_end());
            self.tangent.dynamics.drift.set_segment_time(segment_time);
            self.tangent.by_param.evaluator.set_segment_time(segment_time);
            if time == 0.0 {
                ValidityCheck::check_start(&mut self.tangent.dynamics, &values)?;
            }
            time = match integrator.advance(self, &mut values, time, end) {
                Ok(time) => time,
                Err(halt) => {
                    return Err(self.validity.explain(halt, &mut self.tangent.dynamics, &values[..length], until));
                }
            };
            if time < end {
                return Ok(false);
            }
            jump(own, nudged, time, &mut values)?;
        }
        self.reader.waiting.iter().for_each(|look| self.sensitivities.record(&mut self.reader, look, &values));
        Ok(true)
    }
}

impl OdeSystem for Solver<'_> {
    fn rhs(&mut self, time: f64, values: &[f64], sensitivity: &mut [f64]) {
        self.tangent.rhs(time, values, sensitivity);
    }

    fn jacobian(&mut self, time: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
        self.tangent.jacobian(time, values, entry);
    }
}

impl Problem for Solver<'_> {
    fn visit(&mut self, step: &mut Step) -> Result<Option<f64>> {
        self.validity.check_step(&mut self.tangent.dynamics, step.ends)?;
        let end = step.ends.times[1];
        let record = |reader: &mut ObservationRecorder, look: &ObservationTime, values: &[f64]| {
            self.sensitivities.record(reader, look, values)
        };
        self.reader.look_into(step, &mut self.tangent, end, record);
        let is_too_low = |chain: &Vec<usize>| (f64::MIN_POSITIVE..LOW).contains(&largest(chain, step.ends.values[1]));
        Ok(self.tangent.dynamics.troughs.chains.iter().any(is_too_low).then_some(end))
    }
}
