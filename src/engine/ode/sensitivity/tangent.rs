//! Forward sensitivities: beside the solution y, each s = dy/dk follows s' = (df/dy) s + df/dk.
//!
//! That is exact only while no jump moves with the knob, so a knob that can move one is not followed.

use super::{Gauge, Look, Quantity, Reader};
use crate::engine::ode::dynamics::Dynamics;
use crate::engine::ode::integrator::{Equations, Integrator, Problem, Step};
use crate::engine::ode::vigil::Vigil;
use crate::engine::{Experiment, Weights, weighted};
use crate::error::Result;
use crate::formula::{Dependence, Expr, Input};
use crate::model::{Evaluator, Instance, Partials, System};

/// The knobs that are followed, and the derivatives by them.
pub(super) struct Derivatives {
    knobs: Vec<usize>,
    rates: Partials,
    fixed: Partials,
    /// By each knob, and then by each slot.
    measures: Partials,
}

impl Derivatives {
    pub(super) fn new(experiment: &Experiment, free: usize, horizon: f64) -> Self {
        let system = &experiment.system;
        // Any knob may move the moment at which doses run out of people or of stock.
        let has_doses = experiment.vaccination.as_ref().is_some_and(|plan| plan.start <= horizon);
        let knobs: Vec<usize> = (0..free).filter(|&knob| !has_doses && !moves_a_jump(system, knob)).collect();
        let inputs: Vec<Input> = knobs.iter().map(|&knob| Input::Knob(knob)).collect();
        let with_slots: Vec<Input> = inputs.iter().copied().chain((0..system.slots).map(Input::State)).collect();
        Self {
            knobs,
            rates: Partials::new(system, &system.rates, &inputs, false),
            fixed: Partials::new(system, &system.fixed, &inputs, false),
            measures: Partials::new(system, &system.measures.concat(), &with_slots, false),
        }
    }
}

/// Whether a rate holds a test on the state, or a test on time that reads `knob`.
fn moves_a_jump(system: &System, knob: usize) -> bool {
    let graph = &system.graph;
    let is_knob = |&node: &_| graph.expr(node) == Expr::Input(Input::Knob(knob));
    let tests = graph.needed_by(&system.rates).into_iter();
    tests.filter(|&node| matches!(graph.expr(node), Expr::Binary(op, ..) if op.is_comparison())).any(|test| {
        let dependence = graph.dependence(test);
        dependence.on(Dependence::STATE) || (!dependence.is_fixed() && graph.needed_by(&[test]).iter().any(is_knob))
    })
}

/// What each row should show, and for each knob its slopes; none where the knob may move a jump.
pub(crate) struct Sloped {
    pub(crate) rows: Vec<f64>,
    pub(crate) slopes: Vec<Option<Vec<f64>>>,
}

impl Gauge<'_> {
    /// A slope is the change in a row as its knob moves by the entry in `units`, which should be a fair step for
    /// that knob, since the solver's error is measured against it.
    pub(crate) fn read_with_slopes(&self, values: &[f64], units: &[f64]) -> Result<Sloped> {
        let (knobs, mut slopes) = (&self.derivatives.knobs, vec![None; self.free]);
        if knobs.is_empty() {
            return Ok(Sloped { rows: self.read(values)?, slopes });
        }
        let instance = self.instance(values)?;
        let dynamics = self.dynamics(&instance);
        let units: Vec<f64> = knobs.iter().map(|&knob| units[knob]).collect();
        let mut solver = Solver::new(self, dynamics, &units);
        solver.solve()?;
        knobs.iter().zip(solver.slopes.rows).for_each(|(&knob, rows)| slopes[knob] = Some(rows));
        Ok(Sloped { rows: solver.reader.finish()?, slopes })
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
    fn new(instance: &Instance, partials: &'a Partials) -> Self {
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

/// The equations for the solution, and then for its slopes along each knob, in blocks of one length.
struct Tangent<'a> {
    dynamics: Dynamics<'a>,
    units: &'a [f64],
    by_knob: PartialValues<'a>,
    /// For each knob: how each probe's weights change with it, through the share reported.
    weight_slopes: Vec<Vec<Weights>>,
    rate_slopes: Vec<f64>,
}

impl Equations for Tangent<'_> {
    fn slope(&mut self, time: f64, values: &[f64], slope: &mut [f64]) {
        let Self { dynamics, by_knob, rate_slopes, .. } = self;
        let (length, first_integral) = (dynamics.length, dynamics.first_integral);
        dynamics.slope(time, &values[..length], &mut slope[..length]);
        dynamics.drift.linearise(time, values);
        by_knob.evaluate(time, values);
        let blocks = values.chunks_exact(length).zip(slope.chunks_exact_mut(length)).skip(1);
        for (knob, (direction, slope)) in blocks.enumerate() {
            dynamics.drift.rates_along(direction, 0.0, rate_slopes);
            by_knob.add_along(knob, self.units[knob], rate_slopes);
            dynamics.drift.change_from(rate_slopes, slope);
            slope[dynamics.instance.system.states()..first_integral].fill(0.0);
            let weights = dynamics.tallies().iter().zip(&self.weight_slopes[knob]);
            for (slope, (weights, moved)) in slope[first_integral..].iter_mut().zip(weights) {
                *slope = weighted(&weights.flows, rate_slopes) + weighted(&moved.flows, &dynamics.drift.rates);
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

/// Gathers the slopes of the rows.
struct Slopes<'a> {
    units: &'a [f64],
    measures: PartialValues<'a>,
    /// For each knob, the slopes of the starting state and then of the amounts.
    fixed: Vec<Vec<f64>>,
    rows: Vec<Vec<f64>>,
}

impl Slopes<'_> {
    /// Takes a look, for the row itself and for its slopes.
    fn record(&mut self, reader: &mut Reader, look: &Look, values: &[f64]) {
        reader.record(look, values);
        let (system, probe) = (reader.instance.system, reader.gauge.probes[look.probe]);
        let blocks = values.chunks_exact(values.len() / (1 + self.units.len())).skip(1);
        let Quantity::Level(measure) = probe.quantity else {
            let totals = blocks.map(|block| block[reader.first_integral + look.probe]);
            return self.rows.iter_mut().zip(totals).for_each(|(rows, total)| rows[look.row] += look.sign * total);
        };
        self.measures.evaluator.set_clock(look.time);
        self.measures.evaluate(look.time, values);
        let (centres, first) = (system.centres, measure.0 * system.cells());
        let share = reader.instance.amount(probe.reporting);
        for (knob, direction) in blocks.enumerate() {
            let mut changes = vec![0.0; reader.measured.len()];
            self.measures.add_along(knob, self.units[knob], &mut changes);
            for (node, input, partials) in self.measures.entries() {
                let Some(slot) = input.checked_sub(self.units.len()) else { continue };
                let moves = partials.iter().zip(&direction[slot * centres..]).map(|(partial, moved)| partial * moved);
                changes[node * centres..].iter_mut().zip(moves).for_each(|(change, moved)| *change += moved);
            }
            let moved_share = &self.fixed[knob][system.states() + probe.reporting.0 * system.cells()..];
            let slope =
                |&cell: &usize| share[cell] * changes[first + cell] + moved_share[cell] * reader.measured[first + cell];
            self.rows[knob][look.row] = probe.cells.iter().map(slope).sum();
        }
    }
}

struct Solver<'a> {
    tangent: Tangent<'a>,
    vigil: Vigil,
    reader: Reader<'a>,
    slopes: Slopes<'a>,
}

impl<'a> Solver<'a> {
    fn new(gauge: &'a Gauge<'a>, dynamics: Dynamics<'a>, units: &'a [f64]) -> Self {
        let (instance, derivatives) = (dynamics.instance, &gauge.derivatives);
        let system = instance.system;
        let mut partials = PartialValues::new(instance, &derivatives.fixed);
        partials.evaluate(0.0, &instance.initial);
        let mut fixed = vec![vec![0.0; system.fixed.len() * system.centres]; units.len()];
        fixed.iter_mut().enumerate().for_each(|(knob, slopes)| partials.add_along(knob, units[knob], slopes));
        let weigh = |slopes: &Vec<f64>| gauge.weights(|amount| &slopes[system.states() + amount.0 * system.cells()..]);
        Self {
            vigil: Vigil::new(&dynamics, &gauge.experiment.run),
            reader: Reader::new(gauge, &dynamics),
            tangent: Tangent {
                units,
                by_knob: PartialValues::new(instance, &derivatives.rates),
                weight_slopes: fixed.iter().map(weigh).collect(),
                rate_slopes: vec![0.0; dynamics.drift.rates.len()],
                dynamics,
            },
            slopes: Slopes {
                units,
                measures: PartialValues::new(instance, &derivatives.measures),
                fixed,
                rows: vec![vec![0.0; gauge.rows]; units.len()],
            },
        }
    }

    fn solve(&mut self) -> Result<()> {
        let (gauge, instance, length) = (self.reader.gauge, self.reader.instance, self.tangent.dynamics.length);
        let (run, until) = (&gauge.experiment.run, gauge.horizon());
        let mut values = self.tangent.dynamics.start();
        for slopes in &self.slopes.fixed {
            values.extend(&slopes[..instance.system.states()]);
            values.resize(values.len().next_multiple_of(length), 0.0);
        }
        let mut accuracy = self.tangent.dynamics.accuracy(run, until);
        // A slope only steers a search, and may be all cancellation, so it is held to a looser standard near 0.
        accuracy.absolute.resize(values.len(), 1e2 * run.tolerance * self.tangent.dynamics.unit());
        let mut integrator = Integrator::new(accuracy, run, &gauge.experiment.control);
        let mut time = 0.0;
        for end in instance.stretches(until)? {
            let clock = 0.5 * (time + end);
            self.tangent.dynamics.drift.set_clock(clock);
            self.tangent.by_knob.evaluator.set_clock(clock);
            if time == 0.0 {
                Vigil::check_start(&mut self.tangent.dynamics, &values)?;
            }
            time = match integrator.advance(self, &mut values, time, end) {
                Ok(time) => time,
                Err(halt) => {
                    return Err(self.vigil.explain(halt, &mut self.tangent.dynamics, &values[..length], until));
                }
            };
        }
        self.reader.waiting.iter().for_each(|look| self.slopes.record(&mut self.reader, look, &values));
        Ok(())
    }
}

impl Equations for Solver<'_> {
    fn slope(&mut self, time: f64, values: &[f64], slope: &mut [f64]) {
        self.tangent.slope(time, values, slope);
    }

    fn jacobian(&mut self, time: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
        self.tangent.jacobian(time, values, entry);
    }
}

impl Problem for Solver<'_> {
    fn visit(&mut self, step: &mut Step) -> Result<Option<f64>> {
        self.vigil.check_step(&mut self.tangent.dynamics, step.ends)?;
        let end = step.ends.times[1];
        let record = |reader: &mut Reader, look: &Look, values: &[f64]| self.slopes.record(reader, look, values);
        self.reader.look_into(step, &mut self.tangent, end, record);
        Ok(None)
    }
}
